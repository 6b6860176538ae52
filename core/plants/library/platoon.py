"""A platoon of cars that keep their distance by watching their neighbours."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from core.declare.spec import setting
from core.declare.values import Names, OneOrMany, Whole
from core.numerics.arrays import Array
from core.plants.base import MOST_STATES
from core.plants.library.instrumented import (
    InstrumentedPlant,
    Physics,
    measured_setting,
    numbered,
    quantities,
)


class Platoon(InstrumentedPlant):
    """Cars behind a leader at constant speed. Gap i lies ahead of car i.

    Gaps, speeds and positions are deviations from the formation. The cars' own feedback is part of the plant,
    and is not attacked: the sensors are what they report to a monitor.
    """

    label = "Platoon of cars"
    parameter_fields = ("gap_gain", "speed_gain", "drag")
    typical_start = (2.0, 0.0, -1.0, 0.5, 1.0, -0.5)
    suited_timing = (0.05, 30.0)
    starter = {"cars": 3}

    kind: Literal["platoon"] = "platoon"
    measured: Names = measured_setting(
        ("gap", "speed"), "gap, speed or position for every car, or such as gap 2 for one"
    )
    cars: Whole = setting(4, "Cars", "Not counting the leader.", ge=1, le=MOST_STATES // 2)
    watches: Literal["both", "ahead"] = setting(
        "both", "Neighbours watched", "Each car reacts to the cars on both sides, or only to the one ahead."
    )
    gap_gain: OneOrMany = setting(2.0, "Gap gain kp", "One value, or one per car.", unit="1/s²")
    speed_gain: OneOrMany = setting(1.5, "Speed gain kd", "One value, or one per car.", unit="1/s")
    drag: OneOrMany = setting(0.1, "Drag", "One value, or one per car.", unit="1/s")

    def physics(self, values: Mapping[str, Array]) -> Physics:
        n = self.cars
        opening = np.eye(n, k=-1) - np.eye(n)
        reaction = -opening.T if self.watches == "both" else np.eye(n)
        A, B = np.zeros((2 * n, 2 * n)), np.zeros((2 * n, n))
        A[::2, 1::2] = opening
        A[1::2, ::2] = values["gap_gain"][:, None] * reaction
        A[1::2, 1::2] = values["speed_gain"][:, None] * reaction @ opening - np.diag(values["drag"])
        B[1::2] = np.eye(n)
        pairs = zip(numbered("gap", "m", n), numbered("speed", "m/s", n), strict=True)
        states = [label for pair in pairs for label in pair]
        positions = quantities(numbered("position", "m", n), np.kron(-np.tri(n), [1, 0]))
        return Physics(A, B, states, numbered("throttle", "m/s²", n), quantities(states) + positions)

    def _lists(self) -> Mapping[str, tuple[int, str]]:
        return dict.fromkeys(self.parameter_fields, (self.cars, "car"))
