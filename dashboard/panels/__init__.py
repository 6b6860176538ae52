"""The parts of the pages, as component trees."""
