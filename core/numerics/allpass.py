"""A stable single-input filter with given poles whose states are orthonormal."""

import numpy as np
from numpy.typing import ArrayLike

from core.numerics.arrays import Array

_REAL_TOLERANCE = 1e-12


def allpass_cascade(poles: ArrayLike) -> tuple[Array, Array]:
    """Return (F, g) with the given z-plane poles and F Fᵀ + g gᵀ = I.

    Each section is an orthogonal matrix [A B; C D], and so is their cascade. Unlike a
    companion form, it stays well scaled however closely the poles crowd.
    """
    roots = np.atleast_1d(np.asarray(poles, dtype=complex))
    if not np.all(np.abs(roots) < 1):
        raise ValueError("The filter's poles must be stable: choose them inside the unit circle.")
    upper = np.sort_complex(roots[roots.imag > _REAL_TOLERANCE])
    lower = np.sort_complex(roots[roots.imag < -_REAL_TOLERANCE].conj())
    if upper.shape != lower.shape or not np.allclose(upper, lower):
        raise ValueError("Complex poles must come in conjugate pairs: add the missing ones.")

    sections = [_first_order(root.real) for root in roots if abs(root.imag) <= _REAL_TOLERANCE]
    sections += [_second_order(root) for root in upper]
    order = len(roots)
    # The last row and column carry the signal from one section to the next.
    cascade = np.eye(order + 1)
    start = 0
    for section in sections:
        stop = start + len(section) - 1
        rows = [*range(start, stop), order]
        cascade[rows] = section @ cascade[rows]
        start = stop
    return cascade[:order, :order].copy(), cascade[:order, order].copy()


def _first_order(pole: float) -> Array:
    sine = np.sqrt(1 - pole**2)
    return np.array([[pole, sine], [sine, -pole]])


def _second_order(pole: complex) -> Array:
    """The normalised lattice of Gray and Markel for a pole and its conjugate."""
    k2 = abs(pole) ** 2
    k1 = -2 * pole.real / (1 + k2)
    c1, c2 = np.sqrt(1 - k1**2), np.sqrt(1 - k2**2)
    return np.array([[-k1, -c1 * k2, c1 * c2], [c1, -k1 * k2, k1 * c2], [0, c2, k2]])
