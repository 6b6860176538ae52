"""Charts of what a method believes besides the state: parameters, attacks and its own bounds."""

from collections.abc import Iterator

import numpy as np

from dashboard.figures.chart import Chart, fitting_range, log_axis, row_height
from dashboard.figures.timeline import Shown, Timeline
from dashboard.services.palette import TRUTH, Look

_ROWS = 4


def parameters(timeline: Timeline) -> Iterator[Chart]:
    yield from _against_truth(timeline, "parameters", "Parameters", "Each estimate beside the true value.")


def recovered_attacks(timeline: Timeline) -> Iterator[Chart]:
    late = "What was added to each command, recovered one sample late, over the true attack."
    yield from _against_truth(timeline, "unknown_input", "Recovered actuator attack", late)
    if timeline.result.x is not None and not timeline.result.trace.attacked_sensors.any():
        return
    help = "What seems to have been added to each reading."
    yield from _against_truth(timeline, "sensor_attack", "Recovered sensor attack", help)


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


def _against_truth(timeline: Timeline, key: str, title: str, help: str) -> Iterator[Chart]:
    """One row for each named column of the evidence `key`, shared by the methods that have it."""
    columns: dict[str, list[tuple[Shown, int]]] = {}
    for each in timeline.having(key):
        for i, name in _columns(each, key):
            columns.setdefault(name, []).append((each, i))
    if not columns:
        return
    chart, names = timeline.chart(key, title, help), list(columns)
    page = chart.page(title, names, _ROWS)
    for name in (names[i] for i in page):
        known = [
            each[f"true_{key}"][:, i] for each, i in columns[name] if f"true_{key}" in each.method.evidence
        ]
        truths = [values for values in known if np.isfinite(values).any()][:1]
        estimates = [each[key][timeline.part, i] for each, i in columns[name]]
        # The first guesses may be wild; the scale is set by the truth and by where the estimates end.
        settled = [values[len(values) // 2 :] for values in estimates]
        reference = [values[timeline.part] for values in truths]
        reference = [*reference, *(values * share for values in reference for share in (0.8, 1.2))]
        if key != "parameters":
            settled.append(np.zeros(1))
        chart.row(name, row_height(len(page)), range=fitting_range(reference or settled, estimates))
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
