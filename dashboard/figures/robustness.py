"""Heatmaps for the Robustness page: tables too large to print, and the memory formulas."""

from typing import Any

import numpy as np

from core.analysis.memory import METHODS, formula_bytes
from core.analysis.robustness import RobustnessTables
from core.analysis.robustness_export import TITLES
from dashboard.figures.chart import Chart

_SIZES = range(1, 51)
_MOST_DECADES = 18
_SHARES = [[0, "var(--heat-blank)"], [1, "var(--series-1)"]]
_SIGNED = [[0, "var(--series-0)"], [0.5, "var(--heat-blank)"], [1, "var(--series-1)"]]


def score_maps(tables: RobustnessTables) -> list[dict[str, Any]]:
    charts = []
    for name, title in TITLES.items():
        is_signed = name == "difference"
        help = (
            "Blue where loose groups survive more." if is_signed else "Click a point to open such an attack."
        )
        chart = Chart(f"scores:{name}", title, help, across={"title": {"text": "attacked sensors"}})
        if not is_signed:
            chart.opens = {"do": "cell", "value": {"grouping": name, "size": tables.group_size}}
        chart.row("sensors", 380)
        chart.heat(
            np.array(getattr(tables, name), float),
            "share survived",
            x=tables.attacked,
            y=tables.sensors,
            zmin=-1 if is_signed else 0,
            zmax=1,
            colorscale=_SIGNED if is_signed else _SHARES,
            hovertemplate="%{x} of %{y} attacked: %{z:.4f}<extra></extra>",
        )
        charts.append(chart.spec())
    return charts


def memory_maps() -> list[dict[str, Any]]:
    grid = [[formula_bytes(states, sensors) for sensors in _SIZES] for states in _SIZES]
    decades = {
        method: np.log10([[float(cell[method]) for cell in row] for row in grid]) for method in METHODS
    }
    ends = {3.0: "1 kB", float(_MOST_DECADES): "1 EB"}
    charts = [
        _memory_map(method, title, _HELP[method], decades[method], "bytes", ends)
        for method, title in METHODS.items()
    ]
    for over, under, top in (("state_sharing", "3d", 2), ("3d", "secure_fusion", 12)):
        title, ratio = f"{METHODS[over]} ÷ {METHODS[under]}", decades[over] - decades[under]
        ends = {0.0: "1", float(top): f"1e{top}"}
        charts.append(
            _memory_map(f"{over}/{under}", title, "The ratio of their memory.", ratio, "times", ends)
        )
    return charts


_HELP = {
    "2d": "One block-diagonal system: grows with the square of the observers.",
    "3d": "One page for each observer.",
    "state_sharing": "One shared filter, and a map for each observer.",
    "secure_fusion": "One filter for each sensor: no subsets at all.",
}


def _memory_map(
    key: str, title: str, help: str, decades: Any, unit: str, ends: dict[float, str]
) -> dict[str, Any]:
    chart = Chart(f"memory:{key}", title, help, across={"title": {"text": "sensors"}})
    chart.row("states", 200)
    hover = f"%{{y}} states, %{{x}} sensors: 10<sup>%{{z:.1f}}</sup> {unit}<extra></extra>"
    chart.heat(decades, "log scale", ends, x0=1, y0=1, zmin=min(ends), zmax=max(ends), hovertemplate=hover)
    return chart.spec()
