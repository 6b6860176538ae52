"""Arrays and text as Plotly takes them, and long signals thinned so that their spikes survive."""

import base64
import html
from typing import Any

import numpy as np

from core.numerics.arrays import Array

MOST_POINTS = 2400
MOST_COLUMNS = 600


def packed(values: Array, dtype: str = "f8") -> dict[str, Any]:
    """A typed array, which is many times quicker than a JSON list. What is not finite becomes a gap."""
    values = np.asarray(values, float)
    drawable = np.where(np.isfinite(values), np.clip(values, -1e30, 1e30), np.nan).astype(f"<{dtype}")
    shape = {"shape": ",".join(map(str, values.shape))} if values.ndim > 1 else {}
    return {"dtype": dtype, "bdata": base64.b64encode(drawable.tobytes()).decode()} | shape


def escaped(text: object) -> str:
    """Plotly would read tags, and templates such as %{x}, in a user's names."""
    return html.escape(str(text), quote=False).replace("%", "&#37;")


def extremes(values: Array) -> Array:
    """The positions to draw: all of a short signal, else the ends and each stretch's least and greatest."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    width = -(-len(values) // (MOST_POINTS // 2))
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    gaps, starts = np.isnan(stretches), np.arange(len(stretches)) * width
    least, greatest = (
        np.where(gaps, np.inf, stretches).argmin(1),
        np.where(gaps, -np.inf, stretches).argmax(1),
    )
    return np.unique(
        np.concatenate([[0, len(values) - 1], starts + least, starts + greatest]).clip(0, len(values) - 1)
    )


def pooled(values: Array, most: int, axis: int = 0, *, mean: bool = False) -> tuple[Array, int]:
    """The greatest, or the mean, of each run of neighbours, and how many make a run."""
    count = values.shape[axis]
    width = -(-count // most)
    if width <= 1:
        return values, 1
    starts = np.arange(0, count, width)
    if not mean:
        return np.fmax.reduceat(values, starts, axis), width
    sizes = np.diff(starts, append=count)
    return np.add.reduceat(values, starts, axis, float) / np.expand_dims(sizes, 1 - axis), width


def spans(flags: Array, t: Array, most: int = 200) -> list[list[float]]:
    """The [start, stop) of each stretch of true flags; neighbours merge if there are too many."""
    dt = float(t[1] - t[0]) if len(t) > 1 else 1.0
    width = 1
    if np.count_nonzero(np.diff(flags)) > 2 * most:
        flags, width = pooled(flags, 2 * most)
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)) * width
    return [[float(t[0] + a * dt), float(t[0] + b * dt)] for a, b in edges.reshape(-1, 2)]
