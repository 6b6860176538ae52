"""What a file of variables holds, gathered within limits so that a small file cannot fill the memory."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.errors import ScenarioError, shown
from core.numerics.arrays import Array

MOST_NUMBERS = 40_000_000
MOST_VARIABLES = 20_000
MOST_DEPTH = 12
_EXPORT = "In MATLAB: [A,B,C,D,Ts] = ssdata({}); save('plant.mat','A','B','C','D','Ts')"
_SYSTEMS = ("ss", "tf", "zpk", "idss", "idtf", "idpoly", "idproc", "genss", "uss")


@dataclass
class Contents:
    arrays: dict[str, Array] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """By name, the cause and the remedy."""
    systems: list[str] = field(default_factory=list)
    """The names of the control-system objects among those."""
    numbers: int = 0
    visits: int = 0

    @property
    def advice(self) -> str:
        """About the variable that the user most likely misses."""
        return next((self.left_out[name] for name in (*self.systems, *self.left_out)), "")

    def reserve(self, count: int) -> None:
        """To be called before the numbers are unpacked."""
        self.numbers += max(count, 0)
        if self.numbers > MOST_NUMBERS:
            raise ScenarioError(
                f"The file unpacks to more than the limit of {MOST_NUMBERS:,} numbers. "
                "Save only what is needed."
            )

    def visit(self, depth: int) -> None:
        self.visits += 1
        if depth > MOST_DEPTH or self.visits > MOST_VARIABLES:
            raise ScenarioError(
                f"The limit is {MOST_VARIABLES:,} variables, nested {MOST_DEPTH} deep. "
                "Save only what is needed."
            )

    def add(self, name: str, array: Array) -> None:
        if array.dtype.kind in "fiub":
            self.arrays[name] = np.asarray(array, float)
        else:
            found = "complex" if array.dtype.kind == "c" else "not numeric"
            self.leave_out(name, f"is {found}. Use a real matrix.")

    def add_sparse(self, name: str, matrix: Any) -> None:
        self.reserve(math.prod(map(int, matrix.shape)))
        if hasattr(matrix, "check_format"):
            # SciPy would write wherever a damaged index points.
            matrix.check_format(full_check=True)
        self.add(name, matrix.toarray())

    def add_object(self, name: str, kind: str) -> None:
        if kind in _SYSTEMS:
            self.systems.append(name)
            remedy = _EXPORT.format(name)
        else:
            remedy = "Save its numbers as plain arrays, with table2array for a table."
        self.leave_out(name, f"is a MATLAB {kind} object, which only MATLAB can read. {remedy}")

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out[name] = f"{shown(name)} {reason}"
