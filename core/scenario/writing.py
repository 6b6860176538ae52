"""A Scenario to text that reads back as the same."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from core.declare.spec import Spec
from core.errors import shown
from core.files.disk import checked_suffix, write_file
from core.scenario.attachments import packed
from core.scenario.reading import Document
from core.scenario.scenario import Scenario

SCENARIO_SUFFIXES = (".toml", ".json")


def save(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario as .toml or .json, with its data inside, so that `load` gives it back whole."""
    if not isinstance(scenario, Scenario):
        raise TypeError(
            f"Expected a Scenario, found {shown(scenario)}. "
            "Pass a dictionary through core.load first; a Result has its own save."
        )
    write_file(Path(path), to_text(to_document(scenario), Path(path).suffix).encode())


def to_document(scenario: Scenario, *, with_files: bool = True) -> Document:
    """What the user set, and nothing that was left to its default."""
    document = {"version": scenario.version} | _given(scenario)
    return document | {"files": packed(scenario.files)} if with_files and scenario.files else document


def _given(spec: Spec) -> Document:
    names = [name for name in type(spec).model_fields if name in spec.model_fields_set or name == "kind"]
    document: Document = {}
    for name in names:
        value = getattr(spec, name)
        if isinstance(value, Spec):
            document[name] = _given(value)
        elif isinstance(value, tuple) and value and isinstance(value[0], Spec):
            document[name] = [_given(item) for item in value]
        elif value is not None and name != "files":
            document[name] = plain_data(spec.model_dump(include={name})[name])
    return document


def plain_data(value: Any) -> Any:
    """What strict JSON and TOML can both hold: no None, and inf or a date as text."""
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    # A browser would round a larger whole number.
    return value if isinstance(value, str) or (isinstance(value, int) and abs(value) < 2**53) else str(value)


def to_text(document: Mapping[str, Any], suffix: str) -> str:
    if checked_suffix(suffix, SCENARIO_SUFFIXES) == ".json":
        return json.dumps(plain_data(document), indent=2, ensure_ascii=False) + "\n"
    return tomli_w.dumps(plain_data(document))
