"""A fitted model's open-loop simulation against the log."""

from typing import Any

import numpy as np

from core.analysis.fitting.fitted_log import FittedLog
from core.numerics.arrays import Array
from dashboard.figures.chart import Chart, fitting_range
from dashboard.figures.encoding import extremes
from dashboard.services.palette import MUTED, TRUTH, Look, series


def fit_chart(fitted: FittedLog) -> dict[str, Any]:
    fit, dt = fitted.fit, fitted.dt
    end = (len(fit.y) - 1) * dt
    help = "The model is driven by the inputs alone. Its dynamics were fitted without the shaded part."
    across = {"title": {"text": "time (s)", "standoff": 4}, "range": [0, end]}
    chart = Chart("fit", "Model against the log", help, across=across)

    def draw(values: Array, name: str, look: Look, width: float, **more: Any) -> None:
        rows = extremes(values)
        chart.curve(rows * dt, values[rows], name, look, width, **more)

    for label, measured, simulated in zip(fitted.sensors, fit.y.T, fit.simulated.T, strict=True):
        chart.row(_title(*label), 118, range=fitting_range([measured], [simulated]))
        draw(measured, "log", TRUTH, 1.4, connectgaps=bool(np.isnan(measured).mean() >= 0.5))
        draw(simulated, "model", series(0), 2.2)
    for label, values in zip(fitted.inputs, fitted.u.T, strict=True):
        chart.row(_title(*label), 58, nticks=3)
        draw(values, "input", MUTED, 1.6, line={"shape": "hv"})
    band = {"type": "rect", "yref": "paper", "x0": fit.held_out.start * dt, "x1": end, "y0": 0, "y1": 1}
    caption = {"text": "held out", "textposition": "bottom center"}
    look = {"layer": "below", "line": {"width": 0}, "fillcolor": "var(--accent-wash)", "label": caption}
    chart.shapes.append(band | look)
    return chart.spec()


def _title(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
