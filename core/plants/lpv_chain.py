"""The chain of masses, with springs or dampers that vary between limits."""

from dataclasses import replace
from itertools import product
from typing import ClassVar, Literal

import numpy as np

from core.declare.spec import setting
from core.declare.values import Vector
from core.errors import ScenarioError
from core.model import Model, Polytope
from core.numerics.arrays import Array
from core.plants.lpv import PolytopicPlant
from core.plants.mass_spring_damper import MassSpringDamper

_LIMITS = "The least and the greatest value, as multiples of the nominal one."


class LpvChain(PolytopicPlant, MassSpringDamper):
    """A chain whose stiffness, damping or both vary between limits, in all links together.

    The vertices run from least to greatest. With both: soft and light, soft and heavy, stiff and light,
    stiff and heavy.
    """

    label = "LPV: varying chain"
    suited_timing = (0.02, 10.0)
    parameter_fields = ("stiffness", "damping", "mass")  # type: ignore[assignment]
    starter = {
        "transition": "smooth",
        "schedule": [{"start": 0, "alpha": [0.9, 0.1]}, {"start": 4, "alpha": [0.1, 0.9]}],
    }
    # Cubic springs would leave the polytope, so this is no setting here.
    hardening: ClassVar[float] = 0.0  # type: ignore[misc]

    kind: Literal["lpv_chain"] = "lpv_chain"  # type: ignore[assignment]
    varies: Literal["stiffness", "damping", "both"] = setting(
        "stiffness",
        "What varies",
        "Vertex 1 is the least and vertex 2 the greatest. Both makes four, of which 1 and 2 are soft.",
    )
    stiffness_limits: Vector = setting(
        (0.5, 1.5), "Stiffness limits (× nominal)", _LIMITS, only_if={"varies": ("stiffness", "both")}
    )
    damping_limits: Vector = setting(
        (0.5, 1.5), "Damping limits (× nominal)", _LIMITS, only_if={"varies": ("damping", "both")}
    )

    def polytope(self, dt: float) -> Polytope:
        nominal = MassSpringDamper.build(self, dt).continuous
        assert nominal is not None
        corners = np.array(list(product(self._factors("stiffness"), self._factors("damping"))))
        # The rows of the accelerations hold stiffness and damping in alternate columns.
        A = np.tile(nominal.A, (len(corners), 1, 1))
        A[:, 1::2] *= np.tile(corners, self.masses)[:, None, :]
        B, C = (np.broadcast_to(each, (len(A), *each.shape)) for each in (nominal.B, nominal.C))
        return Polytope(A, B, C, dt, continuous=True)

    def build(self, dt: float) -> Model:
        chain = MassSpringDamper.build(self, dt)
        details = {name: getattr(chain, name) for name in ("labels", "group_size", "suggested_poles")}
        return replace(super().build(dt), **details)

    def _factors(self, quantity: str) -> Array:
        if self.varies not in (quantity, "both"):
            return np.ones(1)
        field = f"{quantity}_limits"
        limits = getattr(self, field)
        if len(limits) != 2 or not 0 <= limits[0] < limits[1]:
            raise ScenarioError("Expected two rising factors of 0 or more, such as 0.5, 1.5.", field)
        return np.array(limits)
