"""Polytopic linear parameter-varying plants, after Beelen and Donkers."""

from abc import abstractmethod
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import field_validator

from core.declare.shapes import sized_matrix, sized_vector
from core.declare.spec import REQUIRED, Spec, setting
from core.declare.values import Matrices, Number, Rows, Vector
from core.errors import ScenarioError, inside, join_path
from core.model import Model, Polytope
from core.numerics.arrays import Array
from core.plants.base import Plant, linear_model
from core.plants.lpv_motion import ScheduledDynamics

MOST_VERTICES = 32
# Lets 0.333, 0.333, 0.333 stand for thirds.
_ROUNDING = 2e-3
_ANY_DT = 1e-12


class Mix(Spec):
    """The weights of the vertices at some time."""

    label = "Mix"

    start: Number = setting(0.0, "Start", "When the plant has this mix.", unit="s", ge=0)
    alpha: Vector = setting(REQUIRED, "Weights α", "One per vertex, none negative, adding up to 1.")

    @field_validator("alpha")
    @classmethod
    def _check_on_simplex(cls, alpha: tuple[float, ...]) -> tuple[float, ...]:
        if min(alpha) < 0:
            raise ScenarioError(f"Expected weights of 0 or more; found {min(alpha):g}.")
        if abs(sum(alpha) - 1) > _ROUNDING:
            raise ScenarioError(f"Expected weights that add up to 1; these add up to {sum(alpha):g}.")
        return alpha


class PolytopicPlant(Plant):
    """A plant that moves between the vertices of a polytope on a schedule."""

    transition: Literal["switched", "smooth"] = setting(
        "switched", "Between mixes", "Switched jumps at each start; smooth glides from one mix to the next."
    )
    schedule: tuple[Mix, ...] = setting(
        (),
        "Schedule",
        "The true mix over time, hidden from estimators. Empty: equal weights.",
        max_length=500,
    )

    @abstractmethod
    def polytope(self, dt: float) -> Polytope: ...

    def build(self, dt: float) -> Model:
        polytope = self.polytope(dt)
        self._scheduled(polytope)
        model = linear_model(polytope.mixed(polytope.centre), dt, continuous=polytope.continuous)
        return replace(model, polytope=polytope)

    def true_dynamics(self, model: Model) -> ScheduledDynamics:
        assert model.polytope is not None
        return self._scheduled(model.polytope)

    def as_known(self) -> Plant:
        return super().as_known().model_copy(update={"schedule": (), "transition": "switched"})

    def typed(self) -> "Lpv":
        """The same plant with its vertices written out."""
        # The vertices are given in the plant's own time, so any dt will do.
        model = self.model(_ANY_DT)
        polytope = model.polytope
        assert polytope is not None
        given = {name: getattr(self, name) for name in self.model_fields_set & {"schedule", "transition"}}
        for noun, labels in zip(("state", "input", "sensor"), model.labels, strict=True):
            if labels:
                given[f"{noun}_names"] = [label.name for label in labels]
            if any(label.unit for label in labels):
                given[f"{noun}_units"] = [label.unit for label in labels]
        for name, stack in (("A", polytope.A), ("B", polytope.B), ("C", polytope.C)):
            if stack.size:
                given[name] = (stack[0] if name != "A" and (stack == stack[0]).all() else stack).tolist()
        time = "continuous" if polytope.continuous else "discrete"
        return Lpv.model_validate(given | {"time": time, "x0": self.initial_state(model)})

    def _scheduled(self, polytope: Polytope) -> ScheduledDynamics:
        starts, alphas = [mix.start for mix in self.schedule], []
        for number, mix in enumerate(self.schedule, 1):
            with inside("schedule", number):
                alphas.append(sized_vector(mix.alpha, polytope.vertices, "alpha", "vertex") / sum(mix.alpha))
                if number > 1 and mix.start <= (before := starts[number - 2]):
                    message = f"Expected a time after the mix before it, at {before:g}; found {mix.start:g}."
                    raise ScenarioError(message, "start")
        return ScheduledDynamics(
            polytope,
            np.array(starts or [0.0]),
            np.array(alphas or [polytope.centre]),
            smooth=self.transition == "smooth",
        )


class Lpv(PolytopicPlant):
    """x⁺ or ẋ = Σ αᵢ (Aᵢ x + Bᵢ u) and y = Σ αᵢ Cᵢ x. Estimators know the vertices, but not the mix α."""

    label = "LPV: typed vertices"
    suited_timing = (0.05, 5.0)
    parameter_fields = ("A", "B", "C")
    starter = {
        "A": [[[0.9, 0.3], [-0.3, 0.8]], [[0.4, 0.5], [-0.5, 0.3]]],
        "B": [[[0], [1]], [[0.5], [1]]],
        "C": [[1, 0]] * 5,
        "x0": [0.5, 0],
        "schedule": [{"start": 0, "alpha": [0.8, 0.2]}, {"start": 2.5, "alpha": [0.3, 0.7]}],
    }

    kind: Literal["lpv"] = "lpv"
    time: Literal["discrete", "continuous"] = setting(
        "discrete", "Time", "A continuous plant is sampled exactly, with inputs and mix held between samples."
    )
    A: Matrices = setting(REQUIRED, "A", "States × states, one per vertex.", max_length=MOST_VERTICES)
    B: Matrices | None = setting(None, "B", "States × inputs: one, or one per vertex.", automatic="no inputs")
    C: Matrices = setting(REQUIRED, "C", "Sensors × states: one, or one per vertex.")

    def polytope(self, dt: float) -> Polytope:
        states = len(self.A[0])
        A = self._stacked(self.A, states, states, "A", "states × states")
        B = np.zeros((len(A), states, 0))
        if self.B is not None:
            B = self._stacked(self.B, states, None, "B", "states × inputs")
        C = self._stacked(self.C, None, states, "C", "sensors × states")
        return Polytope(A, B, C, dt, self.time == "continuous")

    def _stacked(
        self, given: tuple[Rows, ...], rows: int | None, columns: int | None, field: str, layout: str
    ) -> Array:
        if len(given) not in (1, len(self.A)):
            raise ScenarioError(
                f"Expected one matrix, or one per vertex as in A, which has {len(self.A)}; "
                f"found {len(given)}.",
                field,
            )
        paths = [join_path(field, i + 1) for i in range(len(given))] if len(given) > 1 else [field]
        stack = [sized_matrix(each, rows, columns, at, layout) for each, at in zip(given, paths, strict=True)]
        for matrix, path in zip(stack, paths, strict=True):
            sized_matrix(matrix, len(stack[0]), stack[0].shape[1], path, f"{layout}, as at vertex 1")
        return np.array(stack * (len(self.A) // len(stack)))
