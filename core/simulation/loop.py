"""The controller at work, one sample at a time."""

import numpy as np

from core.errors import Breakdown, ScenarioError
from core.estimators.base import Design, Readings
from core.model import Model
from core.numerics.arrays import Array, first_escape


class Loop:
    """Turns each sample's readings into a command. Without a design it is handed the true state."""

    def __init__(self, model: Model, design: Design | None, compensate: bool = False) -> None:
        assert model.feedback is not None
        self._model, self._gain, self._design = model, model.feedback, design
        self._state = design.start() if design else None
        self._compensate = compensate
        # y[k] depends on u[k] through D, so u[k] cannot depend on y[k].
        self.uses_prediction = bool(design and (model.linear.D.any() or model.dynamics.feeds_through))
        self._predicted, self._cancelling = np.zeros(model.states), np.zeros(model.inputs)
        self.failed_at: float | None = None
        """When the estimator broke down. The loop is open from then on."""

    @property
    def reads_first(self) -> bool:
        """Whether a sample's command waits for its readings."""
        return self._design is not None and not self.uses_prediction

    @property
    def remark(self) -> str:
        if self.failed_at is not None:
            return (
                f"The controller's estimator diverged at t = {self.failed_at:g} s; "
                "the loop is open from then on."
            )
        return "The plant has a D, so the controller acts on the predicted estimate." * self.uses_prediction

    def command(self, t: float, reference: Array, x: Array, y: Array | None) -> Array:
        """Signals are less their offsets. `y` is None unless it `reads_first`."""
        if self._design is None:
            return reference - self._gain @ x
        # Without D, the estimate does not depend on the command of the same sample.
        estimate = self._predicted if y is None else self._advanced(t, reference, reference, y, keep=False)
        if self.failed_at is not None:
            return reference
        return reference - self._gain @ estimate - self._cancelling

    def observe(self, t: float, reference: Array, u: Array, y: Array) -> None:
        if self._design is None:
            return
        estimate = self._advanced(t, reference, u, y, keep=True)
        if self.uses_prediction and self.failed_at is None:
            self._predicted = self._model.dynamics.step(
                estimate, u + self._cancelling, t, np.zeros(len(estimate))
            )

    def _advanced(self, t: float, reference: Array, u: Array, y: Array, *, keep: bool) -> Array:
        assert self._design is not None
        if self.failed_at is not None:
            return self._predicted
        readings = Readings(np.array([t]), u[None], y[None], reference=reference[None])
        try:
            output, state = self._design.advance(self._state, readings)
        except (Breakdown, np.linalg.LinAlgError):
            output, state = {"x": np.full((1, self._model.states), np.nan)}, None
        if "x" not in output:
            message = "This method does not estimate the plant's state. Name one that does."
            raise ScenarioError(message, "controller.estimator")
        if first_escape(output["x"]) is not None:
            self.failed_at = t
        elif self._compensate:
            self._cancelling = self._recovered_attack(output)
        if keep:
            self._state = state
        return np.asarray(output["x"][0])

    def _recovered_attack(self, output: dict[str, Array]) -> Array:
        assert self._design is not None
        attack = self._design.actuator_attack(output)
        if attack is None:
            raise ScenarioError(
                "This estimator recovers no actuator attack. Use an unknown-input observer that distrusts an "
                "actuator, or turn this off.",
                "controller.compensate",
            )
        return np.nan_to_num(attack[0])
