"""Replacing each `{ file, variable }` by its numbers, so that a Scenario needs no file to run."""

from collections.abc import Callable, Mapping
from typing import Any

from core.errors import ScenarioError, inside, shown, unknown_key
from core.files.matrix_files import read_matrix

_KEYS = ("file", "variable")
# Their `file` is a log, or a name that the user chose.
_NOT_MATRICES = ("recording", "files", "parameters", "hypotheses", "model")


def resolved(node: Any, fetch: Callable[[str], bytes]) -> Any:
    if isinstance(node, Mapping):
        return {
            key: value if key in _NOT_MATRICES else _child(key, value, fetch) for key, value in node.items()
        }
    if isinstance(node, list | tuple):
        return [_child(number, item, fetch) for number, item in enumerate(node, 1)]
    return node


def _child(step: str | int, node: Any, fetch: Callable[[str], bytes]) -> Any:
    if not isinstance(node, Mapping | list | tuple):
        return node
    with inside(step):
        is_reference = isinstance(node, Mapping) and "kind" not in node and any(key in node for key in _KEYS)
        return _matrix(node, fetch) if is_reference else resolved(node, fetch)


def _matrix(reference: Any, fetch: Callable[[str], bytes]) -> Any:
    for key, value in reference.items():
        if key not in _KEYS:
            raise ScenarioError(unknown_key(key, _KEYS))
        if not isinstance(value, str):
            raise ScenarioError(f"Expected text as the {key}; found {shown(value)}.")
    if "file" not in reference:
        raise ScenarioError('Say which file holds it, as in { file = "plant.mat", variable = "A" }.')
    content = fetch(reference["file"])
    try:
        return read_matrix(content, reference.get("variable")).tolist()
    except ScenarioError as error:
        raise ScenarioError(f"{reference['file']}: {error.problems[0].message}") from None
