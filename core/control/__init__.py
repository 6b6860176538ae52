"""Feedback that acts on the plant."""
