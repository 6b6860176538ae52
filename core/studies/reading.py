"""From a study file, or the id of a shipped one, to a Study."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from core.declare.spelling import respelled
from core.errors import ScenarioError, inside, shown, suggestion, unknown_key
from core.files.disk import read_file
from core.files.text import decode
from core.scenario.presets import preset_paths
from core.scenario.reading import Document, check_outline, files_in, load, validate
from core.scenario.references import resolved
from core.scenario.scenario import Scenario
from core.scenario.syntax import parsed
from core.studies.study import Axis, Study, checked_list

_SHIPPED = Path(__file__).parent / "shipped"
_STUDY_KEYS = ("version", "name", "description", "scenario", "vary", "runs", "redraw")
_AXIS_KEYS = ("path", "values", "labels")


class ShippedStudy(NamedTuple):
    id: str
    name: str
    description: str


def shipped_studies() -> list[ShippedStudy]:
    tables = {key: parsed(path.read_text("utf-8")) for key, path in _shipped_paths().items()}
    return [
        ShippedStudy(key, table.get("name", key), " ".join(table.get("description", "").split()))
        for key, table in tables.items()
    ]


def load_study(source: str | os.PathLike[str]) -> Study:
    """Read a study file, or a shipped study by its id."""
    try:
        if (path := _study_path(source)) is None:
            hint = "Check the path." if Path(source).suffix else suggestion(source, _shipped_paths())
            raise ScenarioError(f"There is no such file or study. {hint}")
        return _study_of(parsed(decode(read_file(path))), path.parent)
    except RecursionError:
        raise ScenarioError("Brackets nest too deep.") from None
    except ScenarioError as error:
        error.source = error.source or str(source)
        raise


def is_study(source: str) -> bool:
    """Whether it names a study and not a scenario. A preset wins over a shipped study of the same id."""
    if (path := _study_path(source)) is None or (path.parent == _SHIPPED and source in preset_paths()):
        return False
    try:
        table = parsed(decode(read_file(path)))
    except (ScenarioError, RecursionError):
        return False
    return "plant" not in table and any(key in table for key in ("scenario", "vary", "runs"))


def _shipped_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def _study_path(source: str | os.PathLike[str]) -> Path | None:
    is_file = os.path.isfile(source)  # noqa: PTH113 (Path.is_file raises on a name that is too long)
    return Path(source) if is_file else _shipped_paths().get(str(source))


def _study_of(table: Document, folder: Path) -> Study:
    _check_keys(table, _STUDY_KEYS, required=("scenario",))
    if table.pop("version", 1) != 1:
        raise ScenarioError("Expected 1, the only version of the study format.", "version")
    check_outline(table)
    axes = []
    for number, axis in enumerate(checked_list(table.get("vary", ()), dict, "[[vary]] tables", "vary"), 1):
        with inside("vary", number):
            _check_keys(axis, _AXIS_KEYS, required=("path", "values"))
            axes.append(Axis(**resolved(axis, files_in(folder))))
    table.update(scenario=_scenario_of(table["scenario"], folder), vary=tuple(axes))
    return Study(**table)


def _scenario_of(given: Any, folder: Path) -> Scenario:
    if isinstance(given, str):
        beside = os.path.isfile(folder / given) or Path(given).suffix  # noqa: PTH113
        return load(folder / given if beside else given)
    with inside("scenario"):
        if not isinstance(given, dict):
            raise ScenarioError(f"Expected a preset id, a path or a table; found {shown(given)}.")
        return validate(respelled(given, Scenario), files_in(folder))


def _check_keys(table: Mapping[str, Any], known: tuple[str, ...], required: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise ScenarioError(unknown_key(key, known), key[:60])
    for key in required:
        if key not in table:
            raise ScenarioError("This is required. Give it a value.", key)
