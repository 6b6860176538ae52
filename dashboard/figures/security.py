"""Charts for the Security page: which sensor sees which mode, and the poles and zeros."""

from typing import Any

import numpy as np

from core.analysis.security.assessment import SecurityAssessment, complex_text
from core.model import LinearSystem
from core.numerics.arrays import Array
from dashboard.figures.chart import Chart
from dashboard.figures.pole_map import add_poles, pole_plane
from dashboard.services.palette import ATTACK, TRUTH

_MOST_COLUMNS = 400
_MOST_NAMED_MODES = 24
_FAINTEST_DECADE = -4
_VIEWS = [[0, "var(--heat-blank)"], [1, "var(--series-0)"]]


def visibility_map(assessment: SecurityAssessment) -> dict[str, Any]:
    cosines = assessment.index.visibility()[:_MOST_COLUMNS].T
    modes, sensors = cosines.shape
    help = "The stronger the colour, the more clearly the sensor sees the mode. A blank cell means blind."
    if sensors < assessment.model.sensors:
        help += f" These are the first {sensors} sensors."
    across = {"title": {"text": "sensor", "standoff": 4}, "showgrid": False, "range": [0.5, sensors + 0.5]}
    chart = Chart("visibility", "Which sensor sees which mode", help, across=across)
    if sensors <= 20:
        chart.across["dtick"] = 1
    if modes <= _MOST_NAMED_MODES:
        chart.named_rows("mode", [complex_text(mode.value) for mode in assessment.index.modes.each])
    else:
        chart.row("mode, slowest first", 380, range=[modes + 0.5, 0.5], showgrid=False)
    with np.errstate(divide="ignore"):
        decades = np.where(cosines > 0, np.log10(cosines), np.nan)
    gap = 2 if max(modes, sensors) <= 60 else 0
    chart.heat(
        np.maximum(decades, _FAINTEST_DECADE),
        "view",
        {_FAINTEST_DECADE: "faint", 0: "clear"},
        x0=1,
        y0=int(modes > _MOST_NAMED_MODES),
        xgap=gap,
        ygap=gap,
        zmin=_FAINTEST_DECADE - 1.5,
        zmax=0,
        colorscale=_VIEWS,
        hovertemplate="sensor %{x} sees mode %{y}<extra></extra>",
    )
    return chart.spec()


def zero_maps(assessment: SecurityAssessment) -> list[dict[str, Any]]:
    model = assessment.model
    sampled = _zero_map(model.linear, assessment.sampled_zeros, assessment.zeros_remark, continuous=False)
    if model.continuous is None or assessment.continuous_zeros is None:
        return [sampled]
    if len(assessment.continuous_zeros):
        help = "A zero right of the dashed line lets a hidden motion grow at any sample time."
    else:
        help = "It has no zeros. Sampling may add some."
    return [_zero_map(model.continuous, assessment.continuous_zeros, help, continuous=True), sampled]


def _zero_map(system: LinearSystem, zeros: Array, help: str, *, continuous: bool) -> dict[str, Any]:
    time = "continuous" if continuous else "sampled"
    chart = pole_plane(f"zeros:{time}", f"Poles and zeros, {time}", help, continuous=continuous)
    add_poles(chart, np.linalg.eigvals(system.A), "poles", TRUTH)
    if len(zeros):
        add_poles(chart, zeros, "zeros", ATTACK, "circle-open", 11)
    return chart.spec()
