"""The pitch of an airliner in cruise, with the figures of Messner and Tilbury's tutorials."""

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

# The published model scales its second state: the pitch angle changes at this multiple of it.
_RATE_SCALE = 56.7


class AircraftPitch(InstrumentedPlant):
    """The elevator pitches an aircraft in steady cruise. Only a sensor on the pitch angle reveals it.

    The incidence is the wing's angle of attack.
    """

    label = "Aircraft pitch"
    parameter_fields = ("elevator_moment", "pitch_stiffness", "pitch_damping", "lift_slope", "elevator_lift")
    typical_start = (0.05, 0.0, 0.1)
    suited_timing = (0.05, 30.0)
    starter = {"copies": 5}

    kind: Literal["aircraft_pitch"] = "aircraft_pitch"
    measured: Names = measured_setting(("pitch angle",), "pitch angle, pitch rate or incidence")
    lift_slope: Number = setting(0.313, "Lift slope", "How fast lift undoes an incidence.", unit="1/s")
    pitch_stiffness: Number = setting(
        0.0139, "Pitch stiffness", "The restoring moment per incidence. Below 0 the nose runs away."
    )
    pitch_damping: Number = setting(0.426, "Pitch damping", "How fast a pitch rate dies out.", unit="1/s")
    elevator_lift: Number = setting(0.232, "Elevator lift", "Its effect on the incidence.", unit="1/s")
    elevator_moment: Number = setting(0.0203, "Elevator moment", "Its effect on the scaled pitch rate.")

    def physics(self, values: Mapping[str, Array]) -> Physics:
        moment, stiffness, damping, slope, lift = (values[field] for field in self.parameter_fields)
        A = np.array([[-slope, _RATE_SCALE, 0], [-stiffness, -damping, 0], [0, _RATE_SCALE, 0]])
        meters = [Label("incidence", "rad"), Label("pitch rate", "rad/s"), Label("pitch angle", "rad")]
        return Physics(
            A,
            np.array([[lift], [moment], [0]]),
            [Label("incidence", "rad"), Label("scaled rate"), Label("pitch angle", "rad")],
            [Label("elevator", "rad")],
            quantities(meters, np.diag([1, _RATE_SCALE, 1])),
        )
