"""Logs as text: CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from core.errors import ScenarioError
from core.files.log_cells import is_value
from core.files.log_grid import COMMENT, HEAD_ROWS, Grid, Row, check_size, grid_of
from core.files.text import decode, unfenced

_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.I)
# A unit in brackets stays with the name before it.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{0,30}[)\]])?)')
_LONGEST_LINE = 1_000_000


def text_grid(content: bytes) -> Grid:
    notes = []
    try:
        text = decode(content)
    except ScenarioError:
        # Digits and separators are the same in every code page, so only names can suffer.
        text = decode(content, "cp1252")
        notes.append("The log is not UTF-8, so its names were read as Western European (Windows-1252).")
    text = unfenced(text).rstrip("\0\x1a")
    if "\0" in text:
        raise ScenarioError("This is not a text file, or it is damaged. Save the log as CSV, XLSX or .mat.")
    check_size(text.count("\n") - HEAD_ROWS, 0)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator_of(text)
    grid = grid_of(_rows(_lines(text), separator))
    return grid._replace(notes=notes + grid.notes)


def _lines(text: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):
        if len(line := match[0]) > _LONGEST_LINE:
            raise ScenarioError(
                f"Line {number} is over the limit of {_LONGEST_LINE:,} characters. Put each sample in a row."
            )
        # A quotation mark in a comment must not open a cell.
        yield line.replace('"', "") if line[0] in "#%/" else line


def _separator_of(text: str) -> str:
    """The one that yields most numbers and stamps."""
    head = [line for line in islice(_lines(text), HEAD_ROWS) if line.strip() and not COMMENT.match(line)]
    sample = [line[:2000] for line in head[len(head) // 2 :][-20:]]
    shares = {separator: _share_of_values(sample, separator) for separator in _SEPARATORS}
    best, spaced = max(shares, key=shares.__getitem__), _share_of_values(sample, " ")
    # Spaces also occur inside cells, so they must explain everything, or be all that there is.
    if spaced > shares[best] and (spaced == 1 or not shares[best]):
        return " "
    return best if shares[best] else ","


def _share_of_values(lines: list[str], separator: str) -> float:
    shares = []
    for line in lines:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        filled = [cell for cell in cells if cell.strip()]
        shares.append(sum(map(is_value, filled)) / len(filled) if len(cells) > 1 and filled else 0)
    return sum(shares) / max(len(shares), 1)


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            yield number, [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        return
    number = 0
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            number = reader.line_num
            yield number, cells
    except (csv.Error, ValueError) as error:
        if isinstance(error, ScenarioError):
            raise
        raise ScenarioError(
            f"Line {number + 1} is not valid CSV ({error}). Check that its quotation marks pair up."
        ) from None
