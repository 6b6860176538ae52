"""The shipped scenarios. `catalogue.toml` orders them under the questions that they answer."""

import tomllib
from pathlib import Path
from typing import NamedTuple

_FOLDER = Path(__file__).parents[1] / "presets"
_CATALOGUE = "catalogue.toml"
_UNLISTED = "More examples"
DEFAULT_PRESET = "two_of_five"


class Preset(NamedTuple):
    id: str
    name: str
    description: str
    question: str


def _questions() -> dict[str, str]:
    catalogue = tomllib.loads((_FOLDER / _CATALOGUE).read_text("utf-8"))
    questions = {preset: question for question, presets in catalogue.items() for preset in presets}
    for path in sorted(_FOLDER.glob("*.toml")):
        if path.name != _CATALOGUE:
            questions.setdefault(path.stem, _UNLISTED)
    return questions


def preset_paths() -> dict[str, Path]:
    return {preset: _FOLDER / f"{preset}.toml" for preset in _questions()}


def presets() -> list[Preset]:
    found = []
    for preset, question in _questions().items():
        document = tomllib.loads((_FOLDER / f"{preset}.toml").read_text("utf-8"))
        found.append(Preset(preset, document["name"], " ".join(document["description"].split()), question))
    return found
