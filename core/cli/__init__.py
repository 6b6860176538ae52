"""`python -m core`, one command to a file."""
