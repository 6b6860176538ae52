"""The two-heater Temperature Control Lab of Hedengren, fitted to a log of a real board."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from core.declare.shapes import sized_vector
from core.declare.spec import setting
from core.declare.values import Names, Number, OneOrMany
from core.numerics.arrays import Array
from core.plants.library.instrumented import (
    InstrumentedPlant,
    Physics,
    Quantity,
    measured_setting,
    numbered,
)


class HeaterBoard(InstrumentedPlant):
    """Two heaters that warm each other, each with a lagging thermometer.

    The states are rises above the ambient temperature; the readings are in °C.
    """

    label = "Heater board"
    parameter_fields = ("loss", "coupling", "sensor_rate", "heater_gains")
    typical_start = (10.0, 5.0, 8.0, 4.0)
    suited_timing = (1.0, 600.0)
    starter = {"copies": 5}

    kind: Literal["heater_board"] = "heater_board"
    measured: Names = measured_setting(("temperature",), "temperature for both, or such as temperature 1")
    ambient: OneOrMany = setting(
        21.0, "Ambient", "What a cold board reads: one value, or one per heater.", unit="°C"
    )
    loss: Number = setting(0.00497, "Heat loss a", "How fast a heater cools to the room.", unit="1/s")
    coupling: Number = setting(0.00175, "Coupling c", "How fast heat crosses between them.", unit="1/s")
    sensor_rate: Number = setting(0.06161, "Sensor rate s", "How fast a thermometer follows.", unit="1/s")
    heater_gains: OneOrMany = setting(
        (0.00335, 0.00178), "Heater gains b", "Warming per percent of power, for each heater.", unit="°C/s"
    )

    def physics(self, values: Mapping[str, Array]) -> Physics:
        a, c, s, gains = (values[field] for field in self.parameter_fields)
        A = np.array([[-a - c, c, 0, 0], [c, -a - c, 0, 0], [s, 0, -s, 0], [0, s, 0, -s]])
        ambient = sized_vector(self.ambient, 2, "ambient", "heater")
        readings = zip(numbered("temperature", "°C", 2), np.eye(4)[2:], ambient, strict=True)
        return Physics(
            A,
            np.eye(4, 2) * gains,
            numbered("heater rise", "°C", 2) + numbered("probe rise", "°C", 2),
            numbered("power", "%", 2),
            [Quantity(*reading) for reading in readings],
        )

    def _lists(self) -> Mapping[str, tuple[int, str]]:
        return {"heater_gains": (2, "heater")}
