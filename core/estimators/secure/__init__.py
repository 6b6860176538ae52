"""Estimators that survive false readings from some of the sensors."""
