"""The settings of a scenario that a study can vary, with values worth trying."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from core.declare.fields import Setting, settings_of
from core.declare.spec import Spec
from core.declare.values import to_number
from core.errors import ScenarioError, inside, join_path, shown, suggestion
from core.estimators.base import Method
from core.scenario.scenario import Scenario
from core.studies.paths import ATTACKED
from core.studies.study import Axis
from core.studies.typed_values import typed_values

ROC_SETTING = "false_alarm_rate"
_NUMERIC = ("number", "whole number", "number or list", "covariance")
_MOST_SUGGESTED = 10


class Variable(NamedTuple):
    title: str
    suggested: str
    choices: tuple[str, ...] = ()
    """Empty for a number."""

    def axis(self, path: str, text: str) -> Axis:
        with inside(self.title):
            values = typed_values(text)
            if not self.choices:
                return Axis(path, tuple(each if type(each) is int else to_number(each) for each in values))
            for word in map(str, values):
                if word not in self.choices:
                    raise ScenarioError(f"There is no choice {shown(word)}. {suggestion(word, self.choices)}")
            return Axis(path, tuple(map(str, values)))


def variables(scenario: Scenario) -> dict[str, Variable]:
    """By path, the most telling first."""
    found = {}
    rates = [f"{path}.{ROC_SETTING}" for path, each in scenario.methods.items() if hasattr(each, ROC_SETTING)]
    if rates:
        title = "False-alarm rate (ROC)"
        found["+".join(rates)] = Variable(title, "0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.6")
    if any(attack.target == "sensors" for attack in scenario.attacks):
        sensors = scenario.nominal_model().sensors
        counts = range(0, sensors + 1, -(-sensors // _MOST_SUGGESTED))
        found[ATTACKED] = Variable("Number of attacked sensors", _typed(counts))
    settings = dict(_inside(scenario, "", ""))
    for path in sorted(settings, key=lambda path: (path != "noise.sensor_variance", "." not in path)):
        found.setdefault(path, settings[path])
    return found


def _inside(spec: Spec, path: str, title: str) -> Iterator[tuple[str, Variable]]:
    for name, setting in settings_of(type(spec)).items():
        is_used = all(getattr(spec, key) in allowed for key, allowed in setting.only_if.items())
        value, place = getattr(spec, name), f"{path}.{name}".lstrip(".")
        if not is_used or place in ("seed", "version", "recording", "files"):
            continue
        if setting.many:
            for number, entry in enumerate(value, 1):
                owner = entry.title if isinstance(entry, Method) else f"{entry.label} {number}"
                yield from _inside(entry, join_path(place, number), f"{title}{owner}: ")
        elif isinstance(value, Spec):
            yield from _inside(value, place, title or f"{setting.title}: ")
        else:
            full = title + setting.title + (f" ({setting.unit})" if setting.unit else "")
            if len(setting.choices) > 1 and all(isinstance(choice, str) for choice in setting.choices):
                yield place, Variable(full, ", ".join(setting.choices), setting.choices)
            elif setting.shape in _NUMERIC:
                yield place, Variable(full, _typed(_around(value, setting)))


def _around(value: Any, setting: Setting) -> Sequence[float]:
    size = value if isinstance(value, int | float) and abs(value) < 1e300 else 0
    if setting.shape == "whole number":
        return range(max(int(size) - 2, 1), max(int(size), 2) + 3)
    if setting.shape == "covariance":
        return [(size or 1e-3) * factor for factor in (0.01, 0.1, 1, 10, 100)]
    if not size:
        return (0, 0.5, 1, 2, 4)
    return [size * factor for factor in (0.25, 0.5, 1, 2, 4)]


def _typed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
