"""The counted robustness score at each point of a study, to set beside its simulated survival."""

from collections import defaultdict
from contextlib import suppress

from core.analysis.robustness import GROUPINGS, scores
from core.errors import ScenarioError
from core.studies.paths import ATTACKED
from core.studies.study import Study


def counted_scores(study: Study) -> dict[str, dict[int, float]]:
    """By estimator and point. Empty unless the number attacked varies and groups of sensors vote."""
    counted: dict[str, dict[int, float]] = defaultdict(dict)
    for point in range(len(study.points) if any(ATTACKED in axis.paths for axis in study.vary) else 0):
        with suppress(ScenarioError):  # An invalid point, or sensors left over from the groups, has no score.
            scenario = study.scenario_at(point, 0)
            model = scenario.nominal_model()
            attack, *others = (each for each in scenario.attacks if each.target == "sensors")
            for estimator in scenario.estimators:
                grouping = getattr(estimator, "grouping", "none") or ("strict" if model.springs else "none")
                if grouping in GROUPINGS and not others:
                    by_grouping = scores(model.sensors, model.group_size, attack.random_count or 0)
                    counted[estimator.title][point] = by_grouping[grouping][-1]
    return dict(counted)
