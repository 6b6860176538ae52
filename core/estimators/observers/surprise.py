"""Normalised innovations for an observer with a fixed gain, so that χ² and CUSUM can watch it."""

import warnings

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from core.model import Model
from core.numerics.arrays import Array, spectral_radius
from core.numerics.observability import observable_basis
from core.numerics.recursion import propagate

_PRIOR_STD = 10.0


class Surprise:
    """The error covariance is its steady value plus what is left of a wide prior."""

    def __init__(self, model: Model, gain: Array, seen: Array) -> None:
        """`gain` acts on the sensors in `seen`, and only their innovations are scored."""
        noise, A, C = model.noise.floored(), model.linear.A, model.linear.C[seen]
        self._sensor = noise.sensor.part(seen)
        self._closed = A - gain @ C
        self._basis, self._readout = np.linalg.qr(self._sensor.whiten(C.T).T)
        self._steady = np.eye(len(self._readout))
        # What these sensors miss may drift for ever, but it never reaches their innovations.
        visible = observable_basis(A, C)
        closed, readout = visible @ self._closed @ visible.T, self._readout @ visible.T
        if len(visible) and spectral_radius(closed) < 1:
            driving = visible @ (noise.process.matrix + self._sensor.through(gain)) @ visible.T
            # On a badly scaled plant SciPy nudges the equation and warns; the nudge is within rounding.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                steady = solve_discrete_lyapunov(closed, driving, method="bilinear")
            self._steady += readout @ steady @ readout.T

    def start(self) -> Array:
        return _PRIOR_STD * np.eye(len(self._closed))

    def score(self, prior: Array, innovation: Array) -> tuple[Array, Array]:
        """The normalised innovation squared, and the prior left after the block."""
        white = self._sensor.whiten(innovation)
        explained = white @ self._basis
        priors = propagate(self._closed, np.zeros((len(white), *prior.shape)), prior)
        seen = priors[:-1] @ self._readout.T
        weighted = np.linalg.solve(self._steady + seen.mT @ seen, explained[..., None])[..., 0]
        unexplained = white - explained @ self._basis.T
        return (explained * weighted).sum(axis=1) + (unexplained**2).sum(axis=1), priors[-1]
