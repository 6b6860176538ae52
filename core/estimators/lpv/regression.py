"""Recursive least squares for the coefficients ν, in square-root information form."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtpqrt

from core.numerics.arrays import Array


class Regression(NamedTuple):
    """Of y[k] = φ[k] ν. P is never formed, so a dead input only lets `root` fade, and nothing winds up."""

    root: Array
    """Upper triangular. ‖root [ν; −1]‖² is the sum of squared errors, the older ones forgotten."""
    y: Array
    u: Array
    """The latest n samples; NaN before the run."""

    @classmethod
    def empty(cls, order: int, inputs: int, sensors: int) -> "Regression":
        size = order * (1 + inputs * sensors) + 1
        return cls(np.zeros((size, size)), np.full((order, sensors), np.nan), np.zeros((order, inputs)))

    def extended(self, u: Array, y: Array, forgetting: float) -> tuple[Array, "Regression"]:
        """The root after each sample. An equation that lacks a reading is left out."""
        (samples, sensors), order = y.shape, len(self.y)
        all_y, all_u = np.vstack([self.y, y]), np.vstack([self.u, u])
        past = np.arange(samples)[:, None] + np.arange(order)[::-1]
        driven = np.kron(np.eye(sensors), all_u[past].reshape(samples, 1, order * u.shape[1]))
        rows = np.concatenate([all_y[past].mT, driven, y[..., None]], axis=-1)
        rows[~np.isfinite(rows).all(axis=-1)] = 0
        root, fading, roots = self.root, np.sqrt(forgetting), np.empty((samples, *self.root.shape))
        for k in range(samples):
            roots[k] = root = dtpqrt(0, 1, fading * root, rows[k])[0]
        return roots, Regression(root, all_y[samples:], all_u[samples:])
