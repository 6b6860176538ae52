"""Charts of what a method believes besides the state: hypotheses and parameters."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from core.numerics.arrays import Array, runs
from dashboard.figures.chart import Chart, fitting_range, log_axis
from dashboard.figures.encoding import MOST_COLUMNS, escaped
from dashboard.figures.timeline import Shown, Timeline
from dashboard.services.palette import TRUTH, Look, series

_MOST_LINES = 8
_MOST_ROWS = 27
_MOST_LEADERS_NAMED = 4
_ROWS = 4


def probabilities(timeline: Timeline) -> Iterator[Chart]:
    for each in timeline.having("probabilities"):
        values = each["probabilities"]
        names = each.method.legend["probabilities"]
        help = "How likely each hypothesis is, given the readings so far. The top line names the leader."
        chart = timeline.chart(f"probabilities:{each.name}", f"Probabilities: {each.name}", help)
        _leaders(timeline, chart, values, names)
        styles = ["Lines", "Stacked", "Heatmap"] if len(names) <= _MOST_LINES else ["Heatmap"]
        style = styles[chart.choice("style", "Style", styles)]
        if style == "Heatmap":
            _heatmap(timeline, chart, values, names)
        else:
            chart.row("probability", 230, range=[-0.03, 1.03])
            stride = 1 + len(timeline.t) // MOST_COLUMNS
            for i, name in enumerate(names):
                if style == "Lines":
                    timeline.line(chart, values[:, i], name, series(i), 2)
                else:
                    shares, look = values[timeline.part, i][::stride], Look(series(i).colour)
                    chart.curve(timeline.t[::stride], shares, name, look, 0.5, stackgroup="all")
        yield chart


def _leaders(timeline: Timeline, chart: Chart, values: Array, names: Sequence[str]) -> None:
    """A strip in which each long reign starts with the leader's name, so that play reveals them in turn."""
    chart.row("", 22, range=[-1, 1], visible=False)
    stride = 1 + len(timeline.t) // MOST_COLUMNS
    t, values = timeline.t[::stride], values[timeline.part][::stride]
    leader = np.where(np.isfinite(values).all(axis=1), np.nan_to_num(values).argmax(axis=1), -1)
    reigns = sorted(runs(leader), key=lambda reign: reign[0] - reign[1])[:_MOST_LEADERS_NAMED]
    starts = [a for a, b in reigns if leader[a] >= 0 and b - a > len(names[leader[a]]) * len(t) / 90]
    words: dict[str, Any] = {
        "mode": "markers+text",
        "text": [escaped(names[leader[start]]) for start in starts],
        "textposition": "middle right",
        "hoverinfo": "skip",
        "cliponaxis": False,
    }
    chart.points(t[starts], np.zeros(len(starts)), "", TRUTH, "triangle-right", **words)


def _heatmap(timeline: Timeline, chart: Chart, values: Array, names: Sequence[str]) -> None:
    rows = np.sort(np.argsort(-np.nansum(values, axis=0), kind="stable")[:_MOST_ROWS])
    if len(rows) < len(names):
        chart.help += f" These are the {len(rows)} likeliest of {len(names):,}."
    chart.named_rows("", [names[row] for row in rows], each=13 if len(rows) > 14 else 22)
    hover = "t = %{x:.4g} s<br>%{y}<br>p = %{z:.3f}<extra></extra>"
    timeline.heat(chart, values[:, rows], "probability", zmin=0, zmax=1, hovertemplate=hover)


def parameters(timeline: Timeline) -> Iterator[Chart]:
    yield from against_truth(timeline, "parameters", "Parameters", "Each estimate beside the true value.")


def recovered_attacks(timeline: Timeline) -> Iterator[Chart]:
    late = "What was added to each command, recovered one sample late, over the true attack."
    yield from against_truth(timeline, "unknown_input", "Recovered actuator attack", late)
    help = "What was added to each reading, over the true attack."
    yield from against_truth(timeline, "sensor_attack", "Recovered sensor attack", help)


def output_errors(timeline: Timeline) -> Iterator[Chart]:
    """For the methods that learn parameters."""
    learners = list(timeline.having("parameters", "true_parameters", "innovation"))
    if not learners:
        return
    help = "How far the parameters are from the true ones, and the predicted readings from those received."
    chart = timeline.chart("learning", "Parameter and output errors", help)
    rows = {
        "parameter error": [each["parameters"] - each["true_parameters"] for each in learners],
        "‖y − ŷ‖": [np.nan_to_num(each["innovation"]) for each in learners],
    }
    for title, errors in rows.items():
        sizes = [np.linalg.norm(error, axis=1) for error in errors]
        chart.row(title, 140, **log_axis([size[timeline.part] for size in sizes], ticks=4))
        for each, size in zip(learners, sizes, strict=True):
            timeline.line(chart, size, each.name, each.look, 1.5)
    yield chart


def against_truth(timeline: Timeline, key: str, title: str, help: str) -> Iterator[Chart]:
    """One row for each named column of the evidence `key`, shared by the methods that have it."""
    columns: dict[str, list[tuple[Shown, int]]] = {}
    for each in timeline.having(key):
        for i, name in _columns(each, key):
            columns.setdefault(name, []).append((each, i))
    if not columns:
        return
    chart, names = timeline.chart(key, title, help), list(columns)
    for name in (names[i] for i in chart.page(title, names, _ROWS)):
        known = [
            each[f"true_{key}"][:, i] for each, i in columns[name] if f"true_{key}" in each.method.evidence
        ]
        truths = [values for values in known if np.isfinite(values).any()][:1]
        estimates = [each[key][timeline.part, i] for each, i in columns[name]]
        # The first guesses may be wild; the scale is set by the truth and by where the estimates end.
        settled = [values[len(values) // 2 :] for values in estimates]
        reference = [values[timeline.part] for values in truths]
        reference = [*reference, *(values * share for values in reference for share in (0.8, 1.2))]
        chart.row(name, 70, range=fitting_range(reference or settled, estimates))
        for values in truths:
            timeline.line(chart, values, "true", TRUTH, 4)
        for each, i in columns[name]:
            timeline.line(chart, each[key][:, i], each.name, each.look)
    yield chart


def _columns(each: Shown, key: str) -> list[tuple[int, str]]:
    """Of the many sensors, only those on which an attack is seen, the largest first."""
    if key != "sensor_attack":
        return list(enumerate(each.method.legend.get(key, ())))
    sizes = np.nanmax(np.abs(each[key]), axis=0, initial=0.0)
    largest = np.argsort(-sizes, kind="stable")[:_ROWS]
    return [(int(i), f"sensor {i + 1}") for i in largest if sizes[i] > 0.01 * sizes.max()]


def energy(timeline: Timeline) -> Iterator[Chart]:
    filters = list(timeline.having("energy_ratio", "energy_bound"))
    if not filters:
        return
    help = "The error energy so far for each unit of noise energy. An H∞ filter promises to stay under γ."
    chart = timeline.chart("energy", "Energy ratio", help)
    for each in filters:
        ratio, bound = each["energy_ratio"], each["energy_bound"]
        chart.row(each.name, 100, range=fitting_range([np.zeros(1), bound], [ratio[timeline.part]]))
        timeline.line(chart, bound, "γ", Look(TRUTH.colour, "dash"), 1.5)
        timeline.line(chart, ratio, each.name, each.look, 2)
    yield chart
