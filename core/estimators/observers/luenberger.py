"""Luenberger's observer: one model copy, corrected by all sensors."""

from contextlib import suppress
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from core.declare.shapes import sized_vector
from core.declare.spec import setting
from core.declare.values import Poles, Vector
from core.errors import Inapplicable
from core.estimators.base import Cost, Design, Estimator, Output, Readings, joined
from core.estimators.guarantee import Guarantee, Situation, judged
from core.estimators.observers.surprise import Surprise
from core.estimators.poles import ILL_CONDITIONED, blindness, observer_poles, poles_setting
from core.estimators.report import Report, detectability, stability
from core.model import Model
from core.numerics.arrays import Array, runs
from core.numerics.placement import PlacementError, place
from core.numerics.recursion import propagate
from core.numerics.riccati import brisk_gain

_REMEMBERED_GAINS = 64


class Luenberger(Estimator):
    """x̂⁺ = A x̂ + B u + L (y − C x̂ − D u), with L placing the poles. It trusts every sensor."""

    label = "Luenberger observer"

    kind: Literal["luenberger"] = "luenberger"
    poles: Poles | None = poles_setting()
    x0: Vector | None = setting(None, "Initial estimate", "The guess at t = 0.", automatic="0", advanced=True)

    def design(self, model: Model) -> Design:
        if message := blindness(model):
            raise Inapplicable(message)
        A, C = model.linear.A, model.linear.C
        try:
            if self.poles or model.suggested_poles:
                gain = place(A, C, observer_poles(self.poles, model))
            else:
                gain = brisk_gain(A, C)
        except PlacementError:
            raise Inapplicable(ILL_CONDITIONED, "poles") from None
        return LuenbergerDesign(model, gain, sized_vector(self.x0, model.states, "x0", "state"))

    def cost(self, model: Model, samples: int) -> Cost:
        base = super().cost(model, samples)
        return Cost(base.seconds + samples * 1e-9 * model.states**3, base.bytes)


class _State(NamedTuple):
    estimate: Array
    prior: Array
    forces: Array | None


class _Correction(NamedTuple):
    gain: Array
    surprise: Surprise


class LuenbergerDesign(Design):
    def __init__(self, model: Model, gain: Array, x0: Array) -> None:
        self.model, self.gain, self.x0 = model, gain, x0
        self._correction = lru_cache(_REMEMBERED_GAINS)(self._designed_for)
        self._complete = self._correction(np.ones(model.sensors, bool).tobytes())
        self._force_sensors = np.arange(model.group_size)[None]
        self._force_sensors[self._force_sensors >= model.sensors] = -1

    def _designed_for(self, pattern: bytes) -> _Correction:
        """For the sensors that report. Their columns of the full gain alone may not be stable."""
        seen, A, C = np.frombuffer(pattern, bool), self.model.linear.A, self.model.linear.C
        gain = self.gain if seen.all() else np.zeros((len(A), seen.sum()))
        if seen.any() and not seen.all():
            # Where no gain is found, the model runs uncorrected until more sensors report.
            with suppress(PlacementError):
                try:
                    gain = place(A, C[seen], np.linalg.eigvals(A - self.gain @ C))
                except PlacementError:
                    gain = brisk_gain(A, C[seen])
        return _Correction(gain, Surprise(self.model, gain, seen))

    def start(self) -> _State:
        return _State(self.x0, self._complete.surprise.start(), None)

    def advance(self, state: _State, readings: Readings) -> tuple[Output, _State]:
        outputs = []
        for start, stop in runs(np.isnan(readings.y)):
            output, state = self._with_same_sensors(state, readings[start:stop])
            outputs.append(output)
        return joined(outputs), state

    def _with_same_sensors(self, state: _State, readings: Readings) -> tuple[Output, _State]:
        system, springs = self.model.linear, self.model.springs
        y = readings.y - readings.u @ system.D.T
        seen = ~np.isnan(y[0])
        gain, surprise = self._correction(seen.tobytes())
        drive = readings.u @ system.B.T + y[:, seen] @ gain.T
        history = state.forces
        if springs:
            forces, history = springs.forces(y, self._force_sensors, history)
            drive += forces[:, 0] @ springs.gain.T
        estimates = propagate(system.A - gain @ system.C[seen], drive, state.estimate)
        innovation = y - estimates[:-1] @ system.C.T
        nis, prior = surprise.score(state.prior, innovation[:, seen])
        return {"x": estimates[:-1], "innovation": innovation, "nis": nis}, _State(
            estimates[-1], prior, history
        )

    def report(self, last: Output) -> Report:
        poles = np.linalg.eigvals(self.model.linear.A - self.gain @ self.model.linear.C)
        return Report({"L, per sample": self.gain}, poles, [detectability(self.model), stability(poles)])

    def guarantee(self, situation: Situation) -> Guarantee:
        objection = situation.anything_unknown() or self.model.beyond_linear(injects=True)
        return judged(objection, f"Nothing is attacked and the plant is observable, so {situation.outcome}.")
