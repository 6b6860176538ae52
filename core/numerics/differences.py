"""Jacobians of functions that offer none."""

from collections.abc import Callable

import numpy as np

from core.numerics.arrays import Array

# Near the cube root of the machine precision, where truncation and rounding errors balance.
_RELATIVE_STEP = 6e-6


def difference_steps(point: Array, scale: float | Array = 1.0) -> Array:
    """One row for each coordinate. `scale` is its usual size, which counts where it is near 0."""
    return np.diag(_RELATIVE_STEP * np.maximum(np.abs(point), scale))


def central_differences(function: Callable[[Array], Array], point: Array) -> Array:
    steps = difference_steps(point)
    return np.column_stack([(function(point + h) - function(point - h)) / (2 * h.sum()) for h in steps])
