"""A recorded log as named columns of numbers."""

import csv
import io
from dataclasses import dataclass

import numpy as np

from core.errors import ScenarioError, counted, shown, suggestion
from core.files.matrix_text import parse_number
from core.files.text import decode
from core.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Table:
    names: tuple[str, ...]
    cells: list[list[str]]
    notes: tuple[str, ...] = ()
    """What was detected or skipped."""

    @property
    def units(self) -> tuple[str, ...]:
        return ("",) * len(self.names)

    def __len__(self) -> int:
        return len(self.cells)

    def preview(self, rows: int) -> list[list[str]]:
        return self.cells[:rows]

    def index(self, column: str | int) -> int:
        """The position of a column given by name, or by number from 1."""
        wanted = str(column).strip().lower()
        found = [i for i, name in enumerate(self.names) if name.lower() == wanted]
        if isinstance(column, str) and len(found) == 1:
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        if len(found) > 1:
            raise ScenarioError(f"{len(found)} columns are named {shown(column)}. Give the column's number.")
        raise ScenarioError(f"The log has no column {shown(column)}. {suggestion(column, self.names)}")

    def numbers(self, column: str | int) -> Array:
        """A column's values, with NaN for an empty cell."""
        index = self.index(column)
        values = np.full(len(self.cells), np.nan)
        for number, row in enumerate(self.cells):
            if row[index].strip().lower() not in ("", "nan"):
                try:
                    values[number] = parse_number(row[index])
                except ScenarioError as error:
                    raise ScenarioError(f"Row {number + 1} of {shown(self.names[index])}: {error}") from None
        return values


def read_table(content: bytes) -> Table:
    try:
        rows = [row for row in csv.reader(io.StringIO(decode(content))) if "".join(row).strip()]
    except csv.Error as error:
        raise ScenarioError(f"This is not a CSV file: {error}.") from None
    if len(rows) < 3:
        raise ScenarioError("A log needs a row of column names and at least two rows of numbers.")
    for number, row in enumerate(rows[1:], 1):
        if len(row) != len(rows[0]):
            raise ScenarioError(
                f"Row {number} has {counted(len(row), 'cell')} but the header has {len(rows[0])}. "
                "Separate cells by commas and write decimals with a point."
            )
    return Table(tuple(name.strip() for name in rows[0]), rows[1:])
