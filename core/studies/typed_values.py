"""An axis's values as they are typed on one line: `0.1, 1`, `0:1:5`, `add, replace` or `[1, 2], [3]`."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from core.errors import ScenarioError, shown
from core.scenario.syntax import toml_table
from core.studies.study import MOST_POINTS

_PIECES = re.compile(r""""[^"]*"|'[^']*'|.""", re.S)
_RANGES = "FIRST:LAST in whole numbers, FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log with both ends above 0"


def typed_values(text: str) -> list[Any]:
    values: list[Any] = []
    for word in filter(None, _words(text)):
        values += _range(word) if re.match(r"[-+.\d][^:\s]*\s*:", word) else [_value(word)]
    return values


def _words(text: str) -> list[str]:
    """Split at the commas outside brackets and quotation marks."""
    words, depth = [""], 0
    for piece in _PIECES.findall(text.replace("−", "-")):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            words.append("")
        else:
            words[-1] += piece
    if depth:
        raise ScenarioError(f"The brackets in {shown(text)} do not match. Close each one.")
    return [word.strip() for word in words]


def _value(word: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(word)
    try:
        return toml_table(f"value = {word}")["value"]
    except (ValueError, RecursionError):
        return word


def _range(word: str) -> list[float]:
    match [_value(part.strip()) for part in word.split(":")]:
        case [int(first), int(last)] if first <= last:
            return list(range(first, first + _count(last - first + 1)))
        case [int() | float() as first, int() | float() as last, int(count), *scale] if (
            abs(first) < 1e300 and abs(last) < 1e300 and count >= 2
        ):
            ends = float(first), float(last)
            if not scale:
                step = abs(last - first) / count
                return [_tidied(value, step) for value in np.linspace(*ends, _count(count)).tolist()]
            if scale == ["log"] and min(ends) > 0:
                return [_tidied(value, 0) for value in np.geomspace(*ends, _count(count)).tolist()]
    raise ScenarioError(f"Expected {_RANGES}; found {shown(word)}.")


def _count(count: int) -> int:
    if count > MOST_POINTS:
        raise ScenarioError(f"This range has {count:,} values; the limit is {MOST_POINTS:,}. Use fewer.")
    return count


def _tidied(value: float, step: float) -> float:
    """0.3 for 0.30000000000000004, 0 for 1e-17 among tenths, and 2 for 2.0."""
    value = 0.0 if math.isclose(value, 0, abs_tol=1e-12 * step) else float(f"{value:.12g}")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
