"""Declare a setting once: validation, the form and the reference page all follow from it."""
