"""Charts of what the detectors saw."""

from collections.abc import Iterator

import numpy as np

from dashboard.figures.chart import Chart, fitting_range, log_axis
from dashboard.figures.encoding import extremes
from dashboard.figures.timeline import Timeline
from dashboard.services.palette import ATTACK, Look


def statistics(timeline: Timeline) -> Iterator[Chart]:
    detectors = list(timeline.having("statistic", "threshold"))
    if not detectors:
        return
    chart = timeline.chart("detectors", "Detector statistic", "An alarm is a sample above the threshold.")
    is_log = chart.choice("scale", "Scale", ["Logarithmic", "Linear"]) == 0
    for each in detectors:
        statistic, threshold = each["statistic"][timeline.part], each["threshold"][timeline.part]
        if is_log and np.nanmax(statistic, initial=0.0) > 1:
            floor = np.nanmin(threshold, initial=1e30) / 100
            both = np.concatenate([np.maximum(statistic, floor), threshold])
            chart.row(each.name, 100, **log_axis([both], ticks=4))
        else:
            chart.row(each.name, 100, range=fitting_range([np.zeros(1), threshold, statistic]))
        timeline.line(chart, each["statistic"], each.name, Look(each.look.colour), 1.3)
        timeline.line(chart, each["threshold"], "threshold", Look("var(--truth)", "dash"), 1.5)
        alarms = np.flatnonzero(each["alarm"][timeline.part])
        alarms = alarms[extremes(statistic[alarms])]
        chart.points(timeline.t[alarms], statistic[alarms], "alarm", ATTACK, "x-thin", 5)
    yield chart
