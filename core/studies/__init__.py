"""Sweeps and Monte Carlo studies: one scenario, varied and run over many seeds."""
