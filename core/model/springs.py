"""Hardening springs as output injection: forces computed from position readings, used as known inputs."""

from dataclasses import dataclass

import numpy as np

from core.numerics.arrays import Array
from core.numerics.sampling import hold_integrals

HISTORY = 2


@dataclass(frozen=True, eq=False)
class Springs:
    """ẋ = A x + B u + E φ, where φ is cubic in the stretch of each link."""

    cubic_stiffness: Array
    gain: Array
    """Takes [φ[k], φ[k−1], φ[k−2]] to its effect on x[k+1]."""

    @classmethod
    def sampled(cls, A: Array, E: Array, cubic_stiffness: Array, dt: float) -> "Springs":
        # φ moves within a sample, and holding it would lag by dt/2. Extrapolate a parabola instead.
        _, (constant, linear, quadratic) = hold_integrals(A, E, dt, order=2)
        taps = [constant + 1.5 * linear + quadratic, -2 * linear - 2 * quadratic, 0.5 * linear + quadratic]
        return cls(cubic_stiffness, np.hstack(taps))

    def forces(self, y: Array, sources: Array, history: Array | None) -> tuple[Array, Array]:
        """What `gain` multiplies, as samples × sources × taps, and the history for the next block.

        Each row of `sources` names one sensor per mass. Where it has −1 for none, the links at that mass
        are taken as linear.
        """
        stretch = np.diff(np.where(sources >= 0, y[:, sources], np.nan), axis=-1, prepend=0.0)
        phi = self.cubic_stiffness * np.where(np.isnan(stretch), 0.0, stretch) ** 3
        past = np.concatenate([np.repeat(phi[:1], HISTORY, axis=0) if history is None else history, phi])
        return np.concatenate([past[2:], past[1:-1], past[:-2]], axis=-1), past[-HISTORY:]
