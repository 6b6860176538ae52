"""Setting a value in a scenario, as plain data, by its dotted path."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from core.declare.fields import Setting, settings_of
from core.declare.spec import Spec
from core.errors import ScenarioError, counted, shown, suggestion
from core.scenario.reading import Document
from core.scenario.scenario import Scenario
from core.scenario.writing import plain_data

ATTACKED = "attacked"
"""The path of the number of sensors, picked at random, that the first sensor attack takes."""


def put(document: Document, path: str, value: Any) -> None:
    """Raises ScenarioError where the path leads nowhere. The value is left for validation to judge."""
    if path == ATTACKED:
        _first_sensor_attack(document).update(channels="all", random_count=value)
    else:
        _put_in_table(document, Scenario, path.split("."), deepcopy(value))


def method_name(table: Any) -> str:
    return str(table.get("name") or table.get("kind") or "") if isinstance(table, dict) else ""


def _first_sensor_attack(document: Document) -> Document:
    attacks = document.get("attacks")
    for attack in attacks if isinstance(attacks, list) else ():
        if isinstance(attack, dict) and attack.get("target", "sensors") == "sensors":
            return attack
    raise ScenarioError("The scenario has no attack on sensors. Add one, to say what is done to them.")


def _put_in_table(table: Document, cls: type[Spec], steps: Sequence[str], value: Any) -> None:
    key, *rest = steps
    known = [name for name in cls.model_fields if name != "files"] + [ATTACKED] * (cls is Scenario)
    if key not in known:
        raise ScenarioError(f"There is no setting {shown(key)} here. {suggestion(key, known)}")
    if not rest:
        table[key] = value
        return
    setting = settings_of(cls).get(key)
    if setting is None:
        raise _no_parts(key)
    if key not in table:
        table[key] = _default(setting)
    if setting.many and isinstance(table[key], list):
        index, rest = _entry(table[key], key, rest)
        if rest:
            _put_in_setting(table[key][index], setting, rest, value)
        else:
            table[key][index] = value
    elif setting.kinds:
        _put_in_setting(table[key], setting, rest, value)
    else:
        _put_in_data(table[key], key, rest, value)


def _put_in_setting(table: Any, setting: Setting, steps: Sequence[str], value: Any) -> None:
    if (cls := setting.class_of(table)) is None:
        raise ScenarioError(f"{shown(setting.name)} is not a table of a known kind. Give it a kind.")
    _put_in_table(table, cls, steps, value)


def _put_in_data(node: Any, name: str, steps: Sequence[str], value: Any) -> None:
    """Inside a list, a matrix or a table whose keys the user chooses."""
    key: Any
    if isinstance(node, list):
        key, rest = _entry(node, name, steps)
    elif isinstance(node, dict):
        key, *rest = steps
        # A method may come to believe any parameter; elsewhere a new key is a slip.
        if key not in node and (rest or name != "model"):
            raise ScenarioError(f"There is no {shown(key)} in {shown(name)}. {suggestion(key, node)}")
    else:
        raise _no_parts(name)
    if rest:
        _put_in_data(node[key], f"{name}.{steps[0]}", rest, value)
    else:
        node[key] = value


def _default(setting: Setting) -> Any:
    if setting.default is None:
        raise ScenarioError(
            f"The scenario does not set {shown(setting.name)}. Set it there, or vary it whole."
        )
    return _as_data(setting.default)


def _as_data(default: Any) -> Any:
    if isinstance(default, tuple):
        return [_as_data(each) for each in default]
    return plain_data(default.model_dump() if isinstance(default, Spec) else default)


def _entry(entries: list[Any], name: str, steps: Sequence[str]) -> tuple[int, list[str]]:
    """The position that the path picks by number or by name, and what is left of the path."""
    numbers = [str(number) for number in range(1, len(entries) + 1)]
    names = [method_name(entry) for entry in entries]
    if steps[0] in numbers:
        return numbers.index(steps[0]), list(steps[1:])
    # A name may hold dots.
    for length in range(len(steps), 0, -1):
        if (typed := ".".join(steps[:length])) and typed in names:
            return names.index(typed), list(steps[length:])
    count = f"{shown(name)} has {counted(len(entries), 'item')}, numbered from 1"
    hint = suggestion(steps[0], numbers if steps[0].isdigit() or not any(names) else filter(None, names))
    raise ScenarioError(f"There is no {shown(steps[0])}: {count}. {hint}")


def _no_parts(name: str) -> ScenarioError:
    return ScenarioError(f"{shown(name)} is a single value here. End the path there.")
