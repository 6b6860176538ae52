"""A ground vehicle on a straight line, as in the secure-estimation studies of Shoukry and others."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from core.declare.spec import setting
from core.declare.values import Names, Number
from core.model import Label
from core.numerics.arrays import Array
from core.plants.library.instrumented import (
    InstrumentedPlant,
    Physics,
    measured_setting,
    quantities,
)


class GroundVehicle(InstrumentedPlant):
    """A vehicle pushed along a line: m v̇ = F − b v. Speed sensors cannot vouch for the position."""

    label = "Ground vehicle"
    parameter_fields = ("friction", "mass")
    positive_fields = ("mass",)
    typical_start = (0.5, 1.0)
    suited_timing = (0.01, 10.0)
    starter = {"measured": ["position", "speed"], "copies": 5}

    kind: Literal["ground_vehicle"] = "ground_vehicle"
    measured: Names = measured_setting(("position", "speed", "speed"), "position or speed")
    mass: Number = setting(0.8, "Mass m", "Of the vehicle.", unit="kg")
    friction: Number = setting(1.0, "Friction b", "The force against each unit of speed.", unit="N·s/m")

    def physics(self, values: Mapping[str, Array]) -> Physics:
        mass, states = values["mass"], [Label("position", "m"), Label("speed", "m/s")]
        A, B = np.array([[0, 1], [0, -values["friction"] / mass]]), np.array([[0], [1 / mass]])
        return Physics(A, B, states, [Label("force", "N")], quantities(states))
