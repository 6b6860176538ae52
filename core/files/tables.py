"""A recorded log as named columns of numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core.errors import ScenarioError, byte_size, shown, suggestion
from core.files.disk import MOST_FILE_BYTES
from core.files.log_binary import binary_grid, is_binary
from core.files.log_cells import CellError, as_numbers, proven_mark
from core.files.log_grid import Grid
from core.files.log_text import text_grid
from core.files.log_times import SECONDS_IN, are_stamps, stamp_seconds
from core.numerics.arrays import Array

_BRACKETED = re.compile(r"\s*[(\[（]([^()\[\]]*)[)\]）]$")
_TIME_SUFFIX = re.compile(r"(?:^(?=\w{4})|[ _/.]|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)$")
_MARKS = {"": "", "point": ".", "comma": ","}


class Hints(NamedTuple):
    """What the user says where a file cannot: the settings of `[recording]` with these names."""

    decimal: str = ""
    dates: str = ""
    time_unit: str = ""
    sheet: str = ""


class Table:
    def __init__(self, grid: Grid, hints: Hints) -> None:
        self._grid, self._hints = grid, hints
        self.names = tuple(name or f"Column {number}" for number, name in enumerate(grid.names, 1))
        written = grid.units + ("",) * len(self.names)
        self.units = tuple(unit or _unit_in(name) for name, unit in zip(self.names, written, strict=False))
        self.notes = tuple(grid.notes)
        """What was detected or skipped."""

    def __len__(self) -> int:
        return len(self._grid.columns[0])

    def preview(self, rows: int) -> list[list[str]]:
        cells = ([str(cell).strip() for cell in column[:rows].tolist()] for column in self._grid.columns)
        return [list(row) for row in zip(*cells, strict=True)]

    def index(self, column: str | int) -> int:
        """The position of a column given by name, or by number from 1."""
        wanted = str(column).strip()
        found = self._named(wanted) if isinstance(column, str) else []
        if len(found) == 1:
            return found[0]
        if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        if found:
            raise ScenarioError(f"{len(found)} columns are named {shown(column)}. Give the column's number.")
        hints = " ".join([suggestion(column, self.names), *self.notes])
        raise ScenarioError(f"The log has no column {shown(column)}. {hints}")

    def numbers(self, column: str | int) -> Array:
        """A column's values, with NaN for an empty cell. Stamps become seconds since the first."""
        index = self.index(column)
        cells = self._grid.columns[index]
        with self._located(index):
            if cells.dtype.kind != "T":
                if np.isinf(cells).any():
                    raise CellError(
                        int(np.isinf(cells).argmax()), "This is infinite. Use NaN for a lost value."
                    )
                return cells.astype(float)
            if are_stamps(cells):
                return stamp_seconds(cells, self._hints.dates, self._hints.time_unit or self.units[index])
            return as_numbers(cells, _MARKS[self._hints.decimal], self._has_decimal_commas)

    def time_scale(self, column: str | int) -> float | None:
        """The seconds in one unit of `numbers(column)`, or None where nothing tells."""
        index = self.index(column)
        cells = self._grid.columns[index]
        if cells.dtype.kind == "T" and are_stamps(cells):
            return 1.0
        suffix = _TIME_SUFFIX.search(self.names[index])
        unit = self._hints.time_unit or self.units[index] or (suffix[1] if suffix else "")
        return SECONDS_IN.get(unit.strip(" .").lower())

    def place(self, row: int) -> str:
        """A row's number as a user counts it, with its line in the file."""
        lines = self._grid.lines
        return f"{row + 1}" if lines is None else f"{row + 1} (line {lines[row]})"

    def _named(self, wanted: str) -> list[int]:
        """The closest spelling wins, so that `t` and `T` can be different columns."""
        spellings: tuple[tuple[Callable[[str], str], str], ...] = (
            (str.strip, wanted),
            (_folded, _folded(wanted)),
            (lambda name: _folded(_BRACKETED.sub("", name)), _folded(wanted)),
        )
        with_units = [f"{name} ({unit})" for name, unit in zip(self.names, self.units, strict=True)]
        for names in (self.names, with_units, *reversed(self._grid.other_names)):
            for spelled, target in spellings:
                if found := [i for i, name in enumerate(names[: len(self.names)]) if spelled(name) == target]:
                    return found
        return []

    @cached_property
    def _has_decimal_commas(self) -> bool:
        step = max(len(self) // 200, 1)
        return any(proven_mark(column[::step]) == "," for column in self._grid.columns[:50])

    @contextmanager
    def _located(self, index: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise ScenarioError(
                f"Row {self.place(error.row)} of {shown(self.names[index])}: {error}"
            ) from None


def _folded(name: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def _unit_in(name: str) -> str:
    match = _BRACKETED.search(name)
    return match[1].strip() if match else ""


def read_table(content: bytes, hints: Hints | None = None) -> Table:
    """Text, XLSX, .mat or .npz, told apart by content."""
    hints = hints or Hints()
    if len(content) > MOST_FILE_BYTES:
        raise ScenarioError(f"The log is over the limit of {byte_size(MOST_FILE_BYTES)}. Use a part of it.")
    if not content.strip():
        raise ScenarioError("This file is empty. Export the log again.")
    table = Table(binary_grid(content, hints.sheet) if is_binary(content) else text_grid(content), hints)
    if len(table) < 2:
        raise ScenarioError("A log needs at least two rows of numbers.")
    return table
