"""Linear algebra and integration that know nothing of scenarios."""
