"""Observers with fixed gains."""
