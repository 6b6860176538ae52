"""The charts of the Explore page, in order. Each maker draws only if the result has its evidence."""

from typing import Any

import numpy as np

from dashboard.figures import beliefs, detection, polytope, selection, signals
from dashboard.figures.timeline import Timeline

_MAKERS = (
    signals.states,
    signals.errors,
    selection.selection,
    selection.trust,
    beliefs.probabilities,
    beliefs.parameters,
    beliefs.recovered_attacks,
    beliefs.output_errors,
    polytope.mix,
    polytope.poles,
    beliefs.energy,
    detection.alarm_timeline,
    detection.statistics,
    signals.readings,
    signals.commands,
)


def charts_of(timeline: Timeline) -> list[dict[str, Any]]:
    with np.errstate(all="ignore"):
        return [chart.spec() for maker in _MAKERS for chart in maker(timeline)]
