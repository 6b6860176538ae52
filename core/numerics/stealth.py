"""How far an attacker who holds every sensor can move a steady Kalman filter under a χ² threshold."""

from typing import NamedTuple

import numpy as np

from core.numerics.arrays import Array, symmetric
from core.numerics.recursion import free_motion
from core.numerics.riccati import steady_covariance


class SteadyFilter(NamedTuple):
    gain: Array
    """K: the estimate after a reading is the prediction plus K times the innovation."""
    root: Array
    """Lower triangular, with root rootᵀ = Σ, the covariance of the innovation."""


def steady_filter(A: Array, C: Array, Q: Array, R: Array) -> SteadyFilter:
    """Raises LinAlgError where there is none."""
    root = np.linalg.cholesky(R)
    # Whitened and compressed, the Riccati equation does not grow with the number of sensors.
    few = np.asarray(np.linalg.qr(np.linalg.solve(root, C), mode="r"))
    P = steady_covariance(A, few, Q, np.eye(len(few)))
    spread = symmetric(C @ P @ C.T + R)
    return SteadyFilter(np.linalg.solve(spread, C @ P).T, np.linalg.cholesky(spread))


def stealthy_reach(A: Array, steady: SteadyFilter, threshold: float, direction: Array, samples: int) -> float:
    """√α Σₖ ‖rootᵀ Kᵀ (Aᵀ)ᵏ d‖: the most that so many attacked samples can add to d·(x̂ − x)."""
    pulls = free_motion(A.T, direction, samples) @ steady.gain @ steady.root
    return float(np.sqrt(threshold) * np.linalg.norm(pulls, axis=1).sum())
