"""Which sensors disagree with a secure estimate by more than noise and the start-up transient explain."""

from typing import NamedTuple

import numpy as np

from core.model import Model
from core.numerics.arrays import Array
from core.numerics.lyapunov import finite_gramian
from core.numerics.observability import unit_rows
from core.numerics.recursion import smooth

# Beyond this a reading counts as missing: its cube, squared, still fits in a double.
ABSURD_READING = 1e30

_NOISE_MARGIN = 3.0
_DOUBT_MARGIN = 2.0
_ROUNDING = 1e-7
_MEMORY = 0.85
_LARGEST_SCORE = 25.0
_SILENCE_SCORE = 2.0
_DOUBLINGS = 14


class SuspicionState(NamedTuple):
    score: Array
    log_doubt: float
    misfit: Array


def unusable(y: Array) -> Array:
    return ~(np.abs(y) < ABSURD_READING)


class Exposure(NamedTuple):
    """How an observer's own error shows on the sensors."""

    leverage: float
    """How much larger it is on any sensor than on those that the observer uses."""
    wander: float
    """How far process noise alone can take it."""


def exposure(model: Model, closed: Array, kept: Array) -> Exposure:
    # A finite horizon, since a hidden mode need not decay.
    gramians = finite_gramian(
        closed, np.array([np.eye(model.states), model.noise.process.matrix]), _DOUBLINGS
    )
    rows = unit_rows(model.linear.C)
    typical, noisy = np.sqrt(np.abs(((rows @ gramians) * rows).sum(axis=-1)))
    leverage = typical.max() / typical[kept].max() if typical[kept].any() else 1.0
    return Exposure(leverage, _NOISE_MARGIN * noisy.max())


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
        return SuspicionState(np.zeros(len(self._reach)), -np.inf, np.zeros(len(self._reach)))

    def score(
        self,
        state: SuspicionState,
        y: Array,
        estimate: Array,
        kept: Array,
        spread: Array,
        leverages: Array | float = 1.0,
    ) -> tuple[Array, SuspicionState]:
        """`kept` marks the sensors behind each estimate; `spread` is their disagreement on the state.

        `leverages` scale the doubt for estimates whose error hides from the sensors behind them.
        """
        residual = np.abs(y - estimate @ self._readout.T)
        counted = kept & ~unusable(y) & (self._reach > 1e-12 * self._reach.max())
        misfit = np.divide(residual - self._noise, self._reach, out=np.zeros(y.shape), where=counted)
        fades = self._log_fade * np.arange(1, len(y) + 1)
        # A lie shows one sample before its sensor is voted out, so only those kept on leave a doubt.
        confirmed = np.where(kept, np.vstack([state.misfit, misfit[:-1]]), 0.0)
        if state.log_doubt == -np.inf:
            # Before any vote, the first readings are all that tells how large the initial error is.
            confirmed[0] = misfit[0]
        peaks = np.log(np.maximum(confirmed.max(axis=1), 1e-300)) - fades
        log_doubt = np.maximum(np.maximum.accumulate(peaks), state.log_doubt) + fades
        largest = np.maximum(np.exp(log_doubt), misfit.max(axis=1))
        doubt = _DOUBT_MARGIN * leverages * largest + spread + _ROUNDING * np.linalg.norm(estimate, axis=1)
        ratio = np.minimum(residual / (self._noise + doubt[:, None] * self._reach), _LARGEST_SCORE**0.5)
        scores = smooth(np.where(np.isnan(ratio), _SILENCE_SCORE, ratio**2), _MEMORY, state.score)
        return scores, SuspicionState(scores[-1], float(log_doubt[-1]), misfit[-1])
