"""Normalised innovations for an observer with a fixed gain, so that χ² and CUSUM can watch it."""

import numpy as np

from core.model import Model
from core.numerics.arrays import Array, spectral_radius, symmetric
from core.numerics.covariance import squared_distance
from core.numerics.lyapunov import gramian
from core.numerics.observability import observable_basis
from core.numerics.recursion import free_motion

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
            driving = noise.process.matrix + self._sensor.through(gain)
            if noise.cross is not None:
                # The error takes in w − L v, so it also depends on how the two noises go together.
                driving -= 2 * symmetric(noise.cross[:, seen] @ gain.T)
            self._steady += readout @ gramian(closed, visible @ driving @ visible.T) @ readout.T

    def start(self) -> Array:
        return _PRIOR_STD * np.eye(len(self._closed))

    def score(self, prior: Array, innovation: Array) -> tuple[Array, Array]:
        """The normalised innovation squared, and the prior left after the block."""
        white = self._sensor.whiten(innovation)
        priors = free_motion(self._closed, prior, len(white) + 1)
        seen = priors[:-1] @ self._readout.T
        return squared_distance(white, self._basis, self._steady + seen.mT @ seen), priors[-1]
