"""Signals, and what inputs, disturbances and attacks do with them."""
