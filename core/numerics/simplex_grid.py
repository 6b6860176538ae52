"""Weights that are non-negative and sum to 1: the nearest such point, and even grids of them."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from core.numerics.arrays import Array


def projected(points: Array) -> Array:
    """The nearest point of the simplex, along the last axis (Held, Wolfe and Crowder)."""
    # A common shift changes nothing, and keeps huge entries from swallowing the 1.
    points = points - points.max(axis=-1, keepdims=True)
    levels = (np.sort(points)[..., ::-1].cumsum(axis=-1) - 1) / np.arange(1, points.shape[-1] + 1)
    return np.asarray(np.maximum(points - levels.max(axis=-1, keepdims=True), 0))


def multisets(vertices: int, size: int) -> Array:
    """Every way to draw `size` vertices with repeats, one to a row."""
    return np.array(list(combinations_with_replacement(range(vertices), size)))


def lattice(vertices: int, divisions: int) -> Array:
    """Every point whose weights are multiples of 1 / divisions."""
    return np.asarray(np.eye(vertices)[multisets(vertices, divisions)].sum(axis=1) / divisions)


def lattice_size(vertices: int, divisions: int) -> int:
    return comb(vertices + divisions - 1, divisions)


def finest_divisions(vertices: int, most_points: int) -> int:
    """At most 20, and 1 even if the vertices alone are too many."""
    return max((d for d in range(1, 21) if lattice_size(vertices, d) <= most_points), default=1)
