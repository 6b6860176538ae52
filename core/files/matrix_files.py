"""One matrix from a MATLAB, NumPy or text file."""

import numpy as np

from core.errors import ScenarioError, byte_size, listed, shown, suggestion
from core.files.contents import Contents
from core.files.matrix_text import parse_assignments, parse_matrix
from core.files.text import decode
from core.files.variables import holds_variables, read_contents
from core.numerics.arrays import Array

MOST_ENTRIES = 2_000_000
MOST_TEXT_BYTES = 20_000_000


def read_matrix(content: bytes, variable: str | None) -> Array:
    """A file with one variable needs no name."""
    contents = read_matrices(content)
    name = _chosen(contents, variable)
    matrix = contents.arrays[name]
    if matrix.ndim > 2 or not 0 < matrix.size <= MOST_ENTRIES:
        raise ScenarioError(
            f"Expected {shown(name)} to be a matrix of 1 to {MOST_ENTRIES:,} numbers; "
            f"found {dimensions(matrix)}. Name another variable."
        )
    return np.atleast_2d(matrix)


def read_matrices(content: bytes) -> Contents:
    """Text holds either assignments such as `A = [0 1; -15 -2]`, or the rows of one matrix."""
    if holds_variables(content):
        return read_contents(content)
    if len(content) > MOST_TEXT_BYTES:
        raise ScenarioError(f"A matrix as text may take {byte_size(MOST_TEXT_BYTES)}. Use .mat or .npz.")
    if content.startswith(b"PK\x03\x04"):
        raise ScenarioError("A matrix cannot come from a workbook. Paste its cells, or save it as CSV.")
    text = decode(content)
    matrices = parse_assignments(text, tuple("ABCD")) or {"array": _rows(text)}
    return Contents({name: np.array(rows) for name, rows in matrices.items()})


def dimensions(array: Array) -> str:
    return "×".join(map(str, np.atleast_2d(array).shape))


def _rows(text: str) -> list[list[float]]:
    """A spreadsheet that writes decimal commas puts semicolons between the cells of a row."""
    lines = [line for line in text.replace('"', "").split("\n") if line.strip(" \t,;")]
    if "[" not in text and len(lines) > 1 and all(";" in line.strip(" ;") for line in lines):
        lines = [line.replace(";", "\t") for line in lines]
    return parse_matrix("\n".join(lines))


def _chosen(contents: Contents, variable: str | None) -> str:
    names = list(contents.arrays)
    if variable is None:
        if len(names) == 1:
            return names[0]
        choice = f"Say which variable to take: {listed(names)}." if names else "The file holds no matrix."
        raise ScenarioError(f"{choice} {contents.advice}".strip())
    if variable in names:
        return variable
    for name, reason in contents.left_out.items():
        if variable == name or variable.startswith(f"{name}."):
            raise ScenarioError(reason)
    if names == ["array"]:  # The file gives its one matrix no name, so any will do.
        return "array"
    advice = contents.advice if contents.systems else suggestion(variable, names)
    raise ScenarioError(f"The file has no variable {shown(variable)}. {advice}")
