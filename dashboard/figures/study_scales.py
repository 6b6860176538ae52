"""Axes, colour scales and error bars that suit a study's values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dashboard.figures.chart import log_axis
from dashboard.figures.encoding import packed
from dashboard.services.palette import Look


def _is_wide(values: Any) -> bool:
    finite = values[np.isfinite(values)]
    return bool(
        finite.size and finite.min() >= 0 and finite.max() > 50 * finite[finite > 0].min(initial=np.inf)
    )


def fitting_axis(values: Sequence[Any]) -> dict[str, Any]:
    every = np.concatenate(values)
    return log_axis(values, 18) if _is_wide(every) and 0 not in every else {"rangemode": "tozero"}


def across_axis(cells: Sequence[Any]) -> dict[str, Any]:
    ticks = {"tickvals": list(cells), "ticktext": [f"{cell:g}" for cell in cells]} if len(cells) <= 12 else {}
    return ticks | ({"type": "log"} if _is_wide(np.array(cells, float)) and 0 not in cells else {})


def shading(values: Any, every: Any) -> tuple[Any, dict[float, str]]:
    """Logarithmic if the values span decades. An infinite one takes the darkest shade."""
    is_log = _is_wide(every)
    usable = every[np.isfinite(every) & ((every > 0) | (not is_log))]
    low, high = (float(usable.min()), float(usable.max())) if usable.size else (0.0, 1.0)
    high = high if high > low else low + (abs(low) or 1)
    scale = np.log10 if is_log else np.asarray
    return scale(np.clip(values, low, high)), {float(scale(end)): f"{end:.2g}" for end in (low, high)}


def error_bars(bands: Any, look: Look) -> dict[str, Any]:
    value, low, high = bands
    ends = {"array": packed(high - value), "arrayminus": packed(value - low)}
    return ends | {"color": look.colour, "thickness": 1, "width": 2}
