"""Estimators of the state and the unknown mix α of a polytopic plant."""
