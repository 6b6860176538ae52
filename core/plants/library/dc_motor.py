"""An armature-controlled DC motor, with the figures of Messner and Tilbury's tutorials."""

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


class DcMotor(InstrumentedPlant):
    """A motor driven by its armature voltage: J ω̇ = K i − b ω and L di/dt = v − R i − K ω."""

    label = "DC motor"
    parameter_fields = ("resistance", "friction", "inertia", "motor_constant", "inductance")
    positive_fields = ("inertia", "inductance")
    typical_start = (0.5, 2.0)
    suited_timing = (0.01, 5.0)
    starter = {"copies": 5}

    kind: Literal["dc_motor"] = "dc_motor"
    measured: Names = measured_setting(("speed",), "speed or current")
    inertia: Number = setting(0.01, "Inertia J", "Of the rotor and its load.", unit="kg·m²")
    friction: Number = setting(0.1, "Friction b", "Viscous.", unit="N·m·s")
    motor_constant: Number = setting(
        0.01, "Constant K", "Torque per current, and back voltage per speed.", unit="N·m/A"
    )
    resistance: Number = setting(1.0, "Resistance R", "Of the armature.", unit="Ω")
    inductance: Number = setting(0.5, "Inductance L", "Of the armature.", unit="H")

    def physics(self, values: Mapping[str, Array]) -> Physics:
        R, b, J, K, L = (values[field] for field in self.parameter_fields)
        states = [Label("speed", "rad/s"), Label("current", "A")]
        A, B = np.array([[-b / J, K / J], [-K / L, -R / L]]), np.array([[0.0], [1 / L]])
        return Physics(A, B, states, [Label("voltage", "V")], quantities(states))
