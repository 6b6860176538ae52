"""The unknown-input observer."""
