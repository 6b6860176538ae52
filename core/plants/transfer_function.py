"""A plant given as ratios of polynomials."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from core.declare.spec import REQUIRED, setting
from core.declare.values import Rows, Shape, Whole, to_rows, to_vector
from core.errors import ScenarioError, counted, inside
from core.model import LinearSystem, Model
from core.numerics.realisation import realise
from core.plants.base import Plant, linear_model

_MOST_OUTPUTS = 100


def _to_polynomials(value: Any) -> Rows:
    """Rows may differ in length: the shorter lack the highest powers."""
    if isinstance(value, str) and re.fullmatch(r"\s*\[?[-+\d\s.,;eE/]*\]?\s*", value[:10_000]):
        value = [row for row in re.split(r"[;\n]", value.strip().strip("[]")) if row.strip()]
    elif not isinstance(value, list | tuple) or not any(np.iterable(row) for row in value):
        return to_rows(value)
    rows = [to_vector(row) for row in value]
    return to_rows([(0.0,) * (max(map(len, rows)) - len(row)) + row for row in rows])


Polynomials = Annotated[Rows, BeforeValidator(_to_polynomials), Shape("matrix")]


class TransferFunction(Plant):
    """One input, and for each output a ratio of polynomials in s or z, realised with the fewest states."""

    label = "Transfer function"
    starter = {"numerator": [[15]], "denominator": [[1, 2, 15]], "copies": 5}

    kind: Literal["transfer_function"] = "transfer_function"
    time: Literal["continuous", "discrete"] = setting(
        "continuous", "Time", "Polynomials in s, or in z with the scenario's sample time."
    )
    numerator: Polynomials = setting(
        REQUIRED, "Numerator", "Highest power first, so 2 1 is 2s + 1. One row per output."
    )
    denominator: Polynomials = setting(
        REQUIRED, "Denominator", "Highest power first. One row for all outputs, or one for each."
    )
    copies: Whole = setting(
        1, "Sensors per output", "Redundant sensors: all outputs in order, then all again.", ge=1, le=1000
    )

    def build(self, dt: float) -> Model:
        outputs = len(self.numerator)
        if outputs > _MOST_OUTPUTS:
            raise ScenarioError(f"Expected at most {_MOST_OUTPUTS} rows; found {outputs:,}.", "numerator")
        if len(self.denominator) not in (1, outputs):
            raise ScenarioError(
                f"Expected one row, or one per output; found {len(self.denominator)} for "
                f"{counted(outputs, 'output')}. Write each polynomial along a row.",
                "denominator",
            )
        denominators = np.broadcast_to(self.denominator, (outputs, len(self.denominator[0])))
        with inside("denominator"):
            A, B, C, D = realise(
                [[pair] for pair in zip(np.array(self.numerator), denominators, strict=True)]
            )
        system = LinearSystem(A, B, np.tile(C, (self.copies, 1)), np.tile(D, (self.copies, 1)))
        return linear_model(system, dt, continuous=self.time == "continuous", group_size=outputs)
