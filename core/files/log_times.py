"""Units of time, and clock or date stamps as seconds."""

import re
import warnings
from typing import Any

import numpy as np

from core.errors import shown
from core.files.log_cells import MISSING, STAMP, CellError
from core.numerics.arrays import Array

_DAY = 86400.0
_SPELLINGS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us µs μs usec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    _DAY: "d day days",
}
SECONDS_IN = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?) ?([ap]m)?", re.I)
_YEAR_LAST = r"^(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)(?!\d),?(.*)$"


def are_stamps(cells: Array) -> bool:
    first = next((cell for cell in cells if cell.strip().lower() not in MISSING), "")
    return bool(STAMP.match(first.strip()))


def stamp_seconds(cells: Array, dates: str, unit: str) -> Array:
    """Seconds since the first stamp. `dates` and `unit` are the user's settings, if any."""
    cells = np.strings.strip(cells)
    rows = np.flatnonzero(~np.isin(np.strings.lower(cells), MISSING))
    stamps, seconds = cells[rows].tolist(), np.full(len(cells), np.nan)
    try:
        seconds[rows] = _clock(stamps, unit) if _CLOCK.fullmatch(stamps[0]) else _calendar(stamps, dates)
    except CellError as error:
        error.row = int(rows[error.row])
        raise
    return seconds


def _unreadable(row: int, stamp: str) -> CellError:
    return CellError(
        row,
        f"Cannot read {shown(stamp)} as a time. Write all alike, such as 14:05:09 or 2024-01-31 14:05:09.",
    )


def _clock(stamps: list[str], unit: str) -> Array:
    seconds = np.empty(len(stamps))
    for row, stamp in enumerate(stamps):
        if not (match := _CLOCK.fullmatch(stamp)):
            raise _unreadable(row, stamp)
        hours, minutes, rest, half = match.groups()
        if hours is None and rest.isdecimal() and (half or unit in ("min", "h", "hh:mm")):
            hours, minutes, rest = minutes, rest, "0"
        elif hours is None and rest.isdecimal() and unit not in ("s", "mm:ss"):
            raise CellError(
                row,
                f"{shown(stamp)} could be hours and minutes, or minutes and seconds. "
                'Set time_unit to "min" for the first or "s" for the second.',
            )
        hour = float(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else float(hours or 0)
        seconds[row] = 3600 * hour + 60 * float(minutes) + float(rest.replace(",", "."))
    # Only a fall from late evening to early morning is midnight; any other is reported as time running back.
    midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.75 * _DAY)
    return np.round(seconds - seconds[0] + _DAY * midnights, 9)


def _calendar(stamps: list[str], dates: str) -> Array:
    import pandas as pd

    text = pd.Series(stamps).str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if not re.match(_YEAR_LAST, stamps[0]):
        return _parsed(text, stamps)
    first, sign, second, year, clock = (part for _, part in text.str.extract(_YEAR_LAST).items())
    year = year.str.replace(r"^(\d\d)$", r"20\1", regex=True)
    orders = {"day_first": (second, first), "month_first": (first, second)}
    readings, failures = [], []
    for order in [dates] if dates else ["day_first"] if sign[0] == "." else orders:
        month, day = orders[order]
        iso = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + clock
        try:
            readings.append(_parsed(iso.where(month.astype(float) <= 12), stamps))
        except CellError as error:
            failures.append(error)
    if not readings:
        raise max(failures, key=lambda error: error.row)
    if len(differing := np.flatnonzero(readings[0] != readings[-1])):
        row = int(differing[0])
        raise CellError(
            row,
            f"In {shown(stamps[row])} the day or the month could come first. "
            'Set dates to "day_first" or "month_first".',
        )
    return readings[0]


def _parsed(text: Any, stamps: list[str]) -> Array:
    import pandas as pd

    with warnings.catch_warnings():
        # It warns when it falls back on reading the stamps one by one.
        warnings.simplefilter("ignore")
        times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        if pd.isna(times[0]):
            times = pd.to_datetime(text, utc=True, errors="coerce")
    if len(bad := np.flatnonzero(times.isna())):
        raise _unreadable(int(bad[0]), stamps[bad[0]])
    return np.asarray((times - times[0]).dt.total_seconds(), float)
