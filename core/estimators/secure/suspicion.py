"""Which sensors disagree with a secure estimate by more than noise and the start-up transient explain."""

from typing import NamedTuple

import numpy as np

from core.model import Model
from core.numerics.arrays import Array
from core.numerics.recursion import smooth

# Beyond this a reading counts as missing: its cube, squared, still fits in a double.
ABSURD_READING = 1e30

_NOISE_MARGIN = 3.0
_DOUBT_MARGIN = 2.0
_ROUNDING = 1e-7
_MEMORY = 0.85
_LARGEST_SCORE = 25.0
_SILENCE_SCORE = 2.0


class SuspicionState(NamedTuple):
    score: Array
    log_doubt: float


def unusable(y: Array) -> Array:
    return ~(np.abs(y) < ABSURD_READING)


class Suspicion:
    """Scores each sensor: its squared residual over its tolerance, smoothed. Above 1 it is a suspect.

    The tolerance is the sensor's noise plus the estimator's doubt about itself. That doubt is the largest
    misfit among the sensors it kept, and it fades a little more slowly than the estimator converges.
    """

    def __init__(self, model: Model, slowest_pole: float) -> None:
        self._readout = model.linear.C
        self._reach = np.linalg.norm(self._readout, axis=1)
        self._noise = _NOISE_MARGIN * np.sqrt(model.noise.sensor.diagonal) + 1e-12
        self._log_fade = 0.8 * np.log(np.clip(slowest_pole, 0.5, 1.0))

    def start(self) -> SuspicionState:
        return SuspicionState(np.zeros(len(self._reach)), -np.inf)

    def score(
        self, state: SuspicionState, y: Array, estimate: Array, kept: Array, spread: Array
    ) -> tuple[Array, SuspicionState]:
        """`kept` marks the sensors behind each estimate; `spread` is their disagreement on the state."""
        residual = np.abs(y - estimate @ self._readout.T)
        counted = kept & ~unusable(y) & (self._reach > 1e-12 * self._reach.max())
        misfit = np.divide(residual - self._noise, self._reach, out=np.zeros(y.shape), where=counted)
        fades = self._log_fade * np.arange(1, len(y) + 1)
        peaks = np.log(np.maximum(misfit.max(axis=1), 1e-300)) - fades
        log_doubt = np.maximum(np.maximum.accumulate(peaks), state.log_doubt) + fades
        doubt = _DOUBT_MARGIN * np.exp(log_doubt) + spread + _ROUNDING * np.linalg.norm(estimate, axis=1)
        ratio = np.minimum(residual / (self._noise + doubt[:, None] * self._reach), _LARGEST_SCORE**0.5)
        scores = smooth(np.where(np.isnan(ratio), _SILENCE_SCORE, ratio**2), _MEMORY, state.score)
        return scores, SuspicionState(scores[-1], float(log_doubt[-1]))
