"""Formulas typed by the user. They are read from a whitelist and never evaluated as Python."""
