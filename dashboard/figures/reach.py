"""The reachable ellipsoid in two states, with the exact set and runs inside it."""

from typing import Any

import numpy as np

from core.analysis.reach.reach import Reach, View
from core.numerics.arrays import Array
from dashboard.figures.chart import Chart, fitting_range
from dashboard.figures.encoding import escaped
from dashboard.services.palette import ATTACK, MUTED, TRUTH, Look

_MOST_POINTS = 4000


def reach_chart(found: Reach, view: View, pair: tuple[int, int]) -> dict[str, Any]:
    across, up = (found.labels[state] for state in pair)
    wide, high = ({"range": fitting_range([side]), "exponentformat": "power"} for side in view.ellipse.T)
    chart = Chart(
        "reach",
        f"Where the attack can take the {found.attack.subject}",
        "No run leaves the ellipse. The exact set shows how much room the ellipse wastes. "
        "The worst run is the one that goes furthest to the right.",
        across={"title": {"text": escaped(across), "standoff": 4}} | wide,
    )
    chart.row(up, 380, **high)
    chart.curve(view.ellipse[:, 0], view.ellipse[:, 1], "ellipsoid", Look("var(--accent)"), 2.4)
    chart.curve(view.exact[:, 0], view.exact[:, 1], "exact set", Look(TRUTH.colour, "dash"), 1.5)
    for run in view.random:
        chart.curve(run[:, 0], run[:, 1], "random attacks", MUTED, 0.8, hoverinfo="skip")
    worst = _thinned(view.worst)
    chart.curve(worst[:, 0], worst[:, 1], "worst attack", ATTACK, 1.4)
    chart.points(worst[-1:, 0], worst[-1:, 1], "worst attack", ATTACK)
    return chart.spec()


def _thinned(run: Array) -> Array:
    return run[np.linspace(0, len(run) - 1, min(len(run), _MOST_POINTS)).astype(int)]
