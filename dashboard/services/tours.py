"""Guided tours: their file format, and the shipped ones."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from core.declare.problems import validated
from core.declare.spec import Spec
from core.declare.spelling import respelled
from core.errors import ScenarioError, inside, shown, suggestion
from core.files.disk import read_file
from core.files.text import decode, unfenced
from core.scenario.presets import preset_paths
from core.scenario.reading import Document, check_outline, parse
from core.scenario.scenario import Scenario
from core.scenario.syntax import parsed
from core.studies.paths import put

VERSION = 1
MOST_STEPS = 60
_ROW_A_SIGNAL = ("states", "readings", "inputs")
_FOLDER = Path(__file__).parents[1] / "tours"


class Step(Spec):
    title: str = Field("", max_length=80)
    caption: str = Field(min_length=1, max_length=500)
    preset: str | None = None
    scenario: dict[str, Any] | None = None
    changes: dict[str, Any] = {}
    charts: tuple[str, ...] = ()
    rows: dict[str, tuple[PositiveInt, ...]] = {}
    play_from: float | None = Field(None, ge=0, allow_inf_nan=False)
    stop_at: float | None = Field(None, ge=0, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _lone_chart(cls, data: Any) -> Any:
        is_lone = isinstance(data, dict) and isinstance(data.get("charts"), str)
        return data | {"charts": [data["charts"]]} if is_lone else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.preset is None) == (self.scenario is None):
            raise ScenarioError("Give this step either a preset or a [steps.scenario] table, but not both.")
        if len(self.charts) > 2:
            raise ScenarioError("The screen holds two charts. Show the others in another step.", "charts")
        for chart in self.rows.keys() - _ROW_A_SIGNAL:
            raise ScenarioError(
                f"{shown(chart)} has no rows to pick. {suggestion(chart, _ROW_A_SIGNAL)}", "rows"
            )
        if self.play_from is not None and self.stop_at is not None and self.stop_at <= self.play_from:
            raise ScenarioError(f"Expected a time after play_from, {self.play_from:g} s.", "stop_at")
        return self

    def document(self) -> Document:
        """The step's scenario with its changes made, not yet validated."""
        if self.scenario is None:
            with inside("preset"):
                document = preset_document(str(self.preset))
        else:
            document = respelled(self.scenario, Scenario)
        for path, value in _by_path(self.changes):
            with inside("changes", path):
                put(document, path, value)
        # The caption takes the place of the description, which the changes may have made untrue.
        return document | {"name": self.title or document.get("name", ""), "description": ""}

    def check_times(self, duration: float) -> None:
        for key, time in (("play_from", self.play_from), ("stop_at", self.stop_at)):
            if time is not None and time > duration:
                raise ScenarioError(f"The run ends at {duration:g} s. Choose a time within it.", key)


class Tour(Spec):
    version: Literal[1] = 1
    name: str = Field(min_length=1, max_length=80)
    description: str = Field("", max_length=500)
    steps: tuple[Step, ...] = Field(max_length=MOST_STEPS)

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not self.steps:
            raise ScenarioError("A tour needs at least one [[steps]] table.", "steps")
        return self


def preset_document(preset: str) -> Document:
    """By id only, so that neither the page nor a tour can name a file."""
    paths = preset_paths()
    if preset not in paths:
        raise ScenarioError(f"There is no preset {shown(preset)}. {suggestion(preset, paths)}")
    return parse(read_file(paths[preset]))


def is_tour(content: bytes) -> bool:
    """What cannot be parsed is left for the reader of scenarios to explain."""
    with suppress(ScenarioError, RecursionError):
        return not {"steps", "step"}.isdisjoint(_table(content))
    return False


def read_tour(content: bytes) -> Tour:
    table = _table(content)
    version = table.get("version", VERSION)
    if isinstance(version, int | float) and version > VERSION:
        raise ScenarioError(
            f"This tour has format version {version}, but this release reads up to {VERSION}. "
            "Upgrade the workbench to open it.",
            "version",
        )
    check_outline(table)
    return validated(Tour, table)


def shipped_tours() -> dict[str, Tour]:
    """By id, in the order of the numbers that their files' names begin with."""
    paths = sorted(_FOLDER.glob("*.toml"))
    return {path.stem.partition("_")[2]: read_tour(path.read_bytes()) for path in paths}


def _table(content: bytes) -> Document:
    return parsed(unfenced(decode(content)))


def _by_path(changes: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML turns a dotted key without quotes into nested tables. One with a kind or a file is a value."""
    for key, value in changes.items():
        if isinstance(value, dict) and value and {"kind", "file"}.isdisjoint(value):
            yield from _by_path(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
