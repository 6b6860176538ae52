"""From a log alone to a model: which column is which, the dynamics, and the noise."""
