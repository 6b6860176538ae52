"""From a path, a preset id, text or a dictionary to a Scenario."""

import json
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from core.declare.problems import explain
from core.errors import ScenarioError, inside, shown, suggestion
from core.files.disk import read_file
from core.files.text import decode
from core.scenario.attachments import unpacked
from core.scenario.presets import preset_paths
from core.scenario.references import resolved
from core.scenario.scenario import VERSION, Scenario

Document = dict[str, Any]
"""A scenario as plain data, valid or not."""
Fetch = Callable[[str], bytes]
"""Gives the contents of a file that a scenario names, or raises ScenarioError."""

MOST_NESTING = 12


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read a TOML or JSON file, a preset by its id, or a dictionary of the same shape.

    Data files are looked up beside the scenario file, or for a dictionary in the working directory.
    """
    if isinstance(source, Mapping):
        return validate(source, files_in(Path.cwd()))
    try:
        path = locate(source)
        return validate(parse(read_file(path)), files_in(path.parent))
    except ScenarioError as error:
        error.source = str(source)
        raise


def locate(source: str | os.PathLike[str]) -> Path:
    presets = preset_paths()
    if os.path.isfile(source):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return Path(source)
    if str(source) in presets:
        return presets[str(source)]
    hint = "Check the path." if Path(source).suffix else suggestion(source, presets)
    raise ScenarioError(f"There is no such file or preset. {hint}")


def files_in(folder: Path) -> Fetch:
    return lambda name: read_file(folder / name)


def parse(content: bytes) -> Document:
    """TOML or JSON, told apart by the first character."""
    text = decode(content)
    is_json = text.lstrip().startswith("{")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except ScenarioError:
        raise
    except ValueError as error:
        raise ScenarioError(f"This is not valid {'JSON' if is_json else 'TOML'}: {error}.") from None
    except RecursionError:
        raise ScenarioError(f"Brackets nest deeper than the limit of {MOST_NESTING}.") from None
    check_outline(document)
    return dict(document)


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    table: Document = {}
    for key, value in pairs:
        if key in table:
            raise ScenarioError(f"The key {shown(key)} appears twice in one table. Keep one.")
        table[key] = value
    return table


def check_outline(document: Mapping[str, Any]) -> None:
    """What must hold before the fields are worth looking at."""
    level: list[Any] = [document]
    for _ in range(MOST_NESTING):
        children = (node.values() if isinstance(node, Mapping) else node for node in level)
        level = [child for group in children for child in group if isinstance(child, dict | list | tuple)]
    if level:
        raise ScenarioError(f"Brackets nest deeper than the limit of {MOST_NESTING}.")
    version = document.get("version", VERSION)
    if isinstance(version, int | float) and version > VERSION:
        raise ScenarioError(
            f"This scenario has format version {version}, but this release reads up to {VERSION}. "
            "Upgrade the workbench to open it.",
            "version",
        )


def validate(document: Mapping[str, Any], fetch: Fetch) -> Scenario:
    check_outline(document)
    with inside("files"):
        carried = unpacked(document.get("files", {}))

    def content(name: str) -> bytes:
        return carried[name] if name in carried else fetch(name)

    complete = resolved({key: value for key, value in document.items() if key != "files"}, content)
    recording = document.get("recording")
    if isinstance(recording, Mapping) and isinstance(name := recording.get("file"), str):
        with inside("recording.file"):
            complete["files"] = {name: content(name)}
    try:
        return Scenario.model_validate(complete)
    except ValidationError as error:
        raise explain(error, complete) from None
