"""An LPV plant drawn at random, stable however its mix varies."""

from typing import Literal

import numpy as np

from core.declare.spec import setting
from core.declare.values import Number, Whole
from core.model import Model, Polytope
from core.numerics.arrays import Array
from core.plants.base import Plant
from core.plants.lpv import MOST_VERTICES, PolytopicPlant

_DECIMALS = 4


class RandomLpv(PolytopicPlant):
    """Random vertices. Without input ‖x‖ shrinks at every mix, so no switching makes it unstable."""

    label = "LPV: random stable plant"
    suited_timing = (0.05, 5.0)
    starter = {
        "schedule": [{"start": 0, "alpha": [0.6, 0.3, 0.1]}, {"start": 2.5, "alpha": [0.1, 0.3, 0.6]}],
        "sensors": 5,
    }

    kind: Literal["random_lpv"] = "random_lpv"
    seed: Whole = setting(0, "Plant seed", "Each seed gives another plant.", ge=0, lt=2**63)
    vertices: Whole = setting(3, "Vertices", "How many linear systems are mixed.", ge=2, le=MOST_VERTICES)
    states: Whole = setting(2, "States", "The order of the plant.", ge=1, le=30)
    inputs: Whole = setting(1, "Inputs", "Each vertex has its own B.", ge=0, le=30)
    sensors: Whole = setting(1, "Sensors", "The vertices share one C.", ge=1, le=100)
    contraction: Number = setting(
        0.9, "Contraction ρ", "‖Aᵢ‖ in discrete time, ‖Aᵢ + I‖ in continuous. Near 1 is slow.", gt=0, lt=1
    )
    time: Literal["discrete", "continuous"] = setting("discrete", "Time", "Whether A gives x⁺ or ẋ.")

    def polytope(self, dt: float) -> Polytope:
        # A stream for each matrix, so that one more sensor or vertex leaves the others as they were.
        for_A, for_B, for_C = np.random.default_rng(self.seed).spawn(3)
        A = for_A.standard_normal((self.vertices, self.states, self.states))
        # Short numbers can be read and edited. Leave room for what rounding may add to the norm.
        size = max(self.contraction - self.states * 10.0**-_DECIMALS / 2, 0.0)
        A *= size / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True)
        B = for_B.standard_normal((self.vertices, self.states, self.inputs))
        C = np.tile(for_C.standard_normal((self.sensors, self.states)), (self.vertices, 1, 1))
        continuous = self.time == "continuous"
        A, B, C = (each.round(_DECIMALS) for each in (A - continuous * np.eye(self.states), B, C))
        return Polytope(A, B, C, dt, continuous)

    def initial_state(self, model: Model) -> Array:
        return np.ones(model.states) if self.x0 is None else super().initial_state(model)

    def as_known(self) -> Plant:
        """Written out, so that a method can name the entries of A, B and C."""
        return self.typed().as_known()
