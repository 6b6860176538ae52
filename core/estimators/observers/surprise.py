"""Normalised innovations for an observer with a fixed gain, so that χ² and CUSUM can watch it."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from core.model import Model
from core.numerics.arrays import Array
from core.numerics.recursion import propagate

_PRIOR_STD = 10.0


class Surprise:
    """The error covariance is its steady value plus what is left of a wide prior."""

    def __init__(self, model: Model, gain: Array) -> None:
        noise = model.noise.floored()
        self._sensor = noise.sensor
        self._closed = model.linear.A - gain @ model.linear.C
        driving = noise.process.matrix + noise.sensor.through(gain)
        self._basis, self._readout = np.linalg.qr(noise.sensor.whiten(model.linear.C.T).T)
        steady = solve_discrete_lyapunov(self._closed, driving, method="bilinear")
        self._steady = np.eye(len(self._readout)) + self._readout @ steady @ self._readout.T

    def start(self) -> Array:
        return _PRIOR_STD * np.eye(len(self._closed))

    def score(self, prior: Array, innovation: Array) -> tuple[Array, Array]:
        """The normalised innovation squared, and the prior left after the block."""
        white = self._sensor.whiten(np.where(np.isnan(innovation), 0.0, innovation))
        explained = white @ self._basis
        priors = propagate(self._closed, np.zeros((len(white), *prior.shape)), prior)
        seen = priors[:-1] @ self._readout.T
        weighted = np.linalg.solve(self._steady + seen.mT @ seen, explained[..., None])[..., 0]
        unexplained = white - explained @ self._basis.T
        return (explained * weighted).sum(axis=1) + (unexplained**2).sum(axis=1), priors[-1]
