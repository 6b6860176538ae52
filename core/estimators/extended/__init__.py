"""Filters on the Jacobians of any plant, which may estimate its parameters too."""
