"""Johansson's quadruple-tank process."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from core.declare.spec import setting
from core.declare.values import Names, Number, OneOrMany
from core.errors import ScenarioError
from core.model import Flow, LinearSystem, Model
from core.numerics.arrays import Array
from core.plants.library.instrumented import (
    InstrumentedPlant,
    Physics,
    measured_setting,
    numbered,
    quantities,
)

_GRAVITY = 981.0
_OPERATING_POINTS = {
    "minimum_phase": {"levels": (12.4, 12.7, 1.8, 1.4), "pump_gains": (3.33, 3.35), "splits": (0.7, 0.6)},
    "non_minimum_phase": {
        "levels": (12.6, 13.0, 4.8, 4.9),
        "pump_gains": (3.14, 3.29),
        "splits": (0.43, 0.34),
    },
}
# Tanks 3 and 4 drain into tanks 1 and 2.
_BELOW = np.eye(4, k=2)


@dataclass(frozen=True, eq=False)
class TankFlow(Flow):
    """Torricelli's law, in deviations: the flows at the operating point are taken to balance."""

    system: LinearSystem
    areas: Array
    outlets: Array
    levels: Array
    dt: float

    def _outflow(self, levels: Array) -> Array:
        return np.asarray(self.outlets * np.sqrt(2 * _GRAVITY * np.maximum(levels, 0)))

    def rate(self, x: Array, u: Array, t: float) -> Array:
        steady, outflow = self._outflow(self.levels), self._outflow(self.levels + x)
        inflow = steady + _BELOW @ (outflow - steady) + self.areas * (self.system.B @ u)
        # Water leaves only by the outlet, so no level falls below the floor.
        return np.asarray((np.maximum(inflow, 0) - outflow) / self.areas)

    def outputs(self, x: Array, u: Array, t: Array) -> Array:
        return x @ self.system.C.T

    def output_jacobian(self, x: Array, u: Array, t: float) -> Array:
        return self.system.C


def _by_operating_point(title: str, help: str, unit: str = "") -> Any:
    return setting(None, title, help, unit=unit, automatic="the operating point's", advanced=True)


class QuadrupleTank(InstrumentedPlant):
    """Two pumps feed four tanks crosswise; the upper tanks 3 and 4 drain into 1 and 2.

    Levels, voltages and readings are deviations from the operating point.
    """

    label = "Quadruple tank"
    parameter_fields = ("outlets", "pump_gains", "splits", "areas", "levels", "sensor_gain")
    positive_fields = ("areas", "outlets", "levels")
    typical_start = (2.0, -1.5, 0.8, -0.5)
    suited_timing = (1.0, 400.0)
    starter = {"copies": 5}

    kind: Literal["quadruple_tank"] = "quadruple_tank"
    measured: Names = measured_setting(("level 1", "level 2"), "level 1 to level 4, or level for all four")
    operating_point: Literal["minimum_phase", "non_minimum_phase"] = setting(
        "minimum_phase",
        "Operating point",
        "At the non-minimum-phase point most water goes by the upper tanks, which makes a zero unstable.",
    )
    flow: Literal["linearised", "nonlinear"] = setting(
        "linearised", "Outflow", "Nonlinear follows the square root of the level, and lets a tank run dry."
    )
    areas: OneOrMany = setting(
        (28.0, 32.0, 28.0, 32.0), "Tank areas", "One value, or one per tank.", unit="cm²", advanced=True
    )
    outlets: OneOrMany = setting(
        (0.071, 0.057, 0.071, 0.057), "Outlet areas", "One value, or one per tank.", unit="cm²", advanced=True
    )
    levels: OneOrMany | None = _by_operating_point("Steady levels", "One value, or one per tank.", "cm")
    pump_gains: OneOrMany | None = _by_operating_point("Pump gains", "Flow per volt.", "cm³/(V·s)")
    splits: OneOrMany | None = _by_operating_point("Splits γ", "Each pump's share for its lower tank.")
    sensor_gain: Number = setting(0.5, "Sensor gain", "Reading per level.", unit="V/cm", advanced=True)

    def physics(self, values: Mapping[str, Array]) -> Physics:
        areas, splits = values["areas"][:, None], values["splits"]
        if outside := [split for split in splits if not 0 <= split <= 1]:
            raise ScenarioError(f"Expected shares from 0 to 1; found {outside[0]:g}.", "splits")
        draining = values["outlets"] * np.sqrt(_GRAVITY / (2 * values["levels"]))
        shares = np.vstack([np.diag(splits), np.diag(1 - splits)[::-1]])
        return Physics(
            (_BELOW - np.eye(4)) * draining / areas,
            shares * values["pump_gains"] / areas,
            numbered("level", "cm", 4),
            numbered("pump", "V", 2),
            quantities(numbered("level", "V", 4), values["sensor_gain"] * np.eye(4)),
        )

    def build(self, dt: float) -> Model:
        model = super().build(dt)
        if self.flow == "linearised":
            return model
        assert model.continuous is not None
        values = self.parameter_table()
        flow = TankFlow(model.continuous, values["areas"], values["outlets"], values["levels"], dt)
        return replace(model, dynamics=flow)

    def _lists(self) -> Mapping[str, tuple[int, str]]:
        per_tank = dict.fromkeys(("areas", "outlets", "levels"), (4, "tank"))
        return per_tank | dict.fromkeys(("pump_gains", "splits"), (2, "pump"))

    def _given(self, field: str) -> Any:
        given = getattr(self, field)
        return _OPERATING_POINTS[self.operating_point][field] if given is None else given
