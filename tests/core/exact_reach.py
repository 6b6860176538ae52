"""The closed form that stealthy attacks and reachable sets are held to."""

import numpy as np


def stealthy_reach(A, steady, threshold, direction, samples):
    """√α Σₖ ‖rootᵀ Kᵀ (Aᵀ)ᵏ d‖: the most that so many attacked samples can add to d·(x̂ − x)."""
    pulls = [direction @ np.linalg.matrix_power(A, k) @ steady.gain @ steady.root for k in range(samples)]
    return np.sqrt(threshold) * np.linalg.norm(pulls, axis=1).sum()
