"""The validated description of an experiment, and its reading and writing."""
