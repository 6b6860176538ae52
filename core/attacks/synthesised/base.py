"""What the synthesised attacks share."""

from typing import ClassVar

from core.attacks.signals import Signal
from core.errors import ScenarioError
from core.model import Model


class Synthesised(Signal):
    """Computed from the sampled linear model, and added to one kind of channel."""

    target: ClassVar[str] = "sensors"

    def check_carrier(self, target: str, mode: str) -> None:
        """The fields named are those of the attack that carries this signal."""
        if target != self.target:
            raise ScenarioError(
                f"The {self.kind} signal acts on {self.target}. Set the target to {self.target}, "
                "or choose another signal.",
                "target",
            )
        if mode != "add":
            raise ScenarioError(
                f"The {self.kind} signal is added to the true values. Set the mode to add, "
                "or choose another signal.",
                "mode",
            )

    def seconds(self, model: Model, channels: int, samples: int) -> float:
        """About how long `sample` takes."""
        return 1e-6 * samples + 1e-7 * model.states**3
