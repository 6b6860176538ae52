"""Edits to an LPV plant that keep A, B, C and the weights of every mix in step."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from core.declare.values import as_matrices, to_number, to_vector
from core.errors import ScenarioError, shown
from core.plants.lpv import MOST_VERTICES, PolytopicPlant
from core.scenario.reading import validate
from core.scenario.scenario import Scenario
from core.scenario.writing import to_document
from dashboard.services.drafts import Draft, tables

MATRICES = ("A", "B", "C")
Table = dict[str, Any]


def vertex_count(plant: Table) -> int:
    return len(as_matrices(plant.get("A")))


def is_per_vertex(plant: Table, name: str) -> bool:
    return name == "A" or len(as_matrices(plant.get(name))) > 1


def add_vertex(plant: Table, _: Any) -> None:
    """A copy of the last one, with no weight yet: the plant moves as before."""
    if vertex_count(plant) >= MOST_VERTICES:
        raise ScenarioError(f"A plant has at most {MOST_VERTICES} vertices. Remove one first.")
    for name in MATRICES:
        if is_per_vertex(plant, name):
            matrices = [_nested(each) for each in as_matrices(plant.get(name, ""))]
            plant[name] = [*matrices, deepcopy(matrices[-1])]
    _reweigh(plant, lambda alpha: [*alpha, 0.0])


def remove_vertex(plant: Table, number: Any) -> None:
    """The others share its weight in proportion to their own."""
    if vertex_count(plant) == 1 or number not in range(1, vertex_count(plant) + 1):
        raise ScenarioError(f"Vertex {shown(number)} cannot be removed. Reload the page.")
    for name in MATRICES:
        if is_per_vertex(plant, name):
            plant[name] = [each for i, each in enumerate(as_matrices(plant[name]), 1) if i != number]
    _reweigh(plant, lambda alpha: [share for i, share in enumerate(alpha, 1) if i != number])


def toggle_sharing(plant: Table, name: Any) -> None:
    """Between one B or C for all vertices, that of the first, and one each."""
    if name not in MATRICES[1:] or plant.get(name) is None:
        raise ScenarioError(f"There is no matrix {shown(name)} to share. Type it first.")
    first = as_matrices(plant[name])[0]
    if is_per_vertex(plant, name):
        plant[name] = first
    else:
        plant[name] = [deepcopy(_nested(first)) for _ in range(vertex_count(plant))]


def _nested(matrix: Any) -> Any:
    """A bare number or row, in a form that stays one matrix inside a list."""
    if len(as_matrices([matrix, matrix])) == 2:
        return matrix
    return [matrix if isinstance(matrix, list) else [matrix]]


def written_out(scenario: Scenario) -> Table:
    """The table of a random plant or a chain, with its vertices as numbers to edit."""
    if not isinstance(scenario.plant, PolytopicPlant):
        raise ScenarioError("This plant has no vertices. Reload the page.")
    return dict(to_document(scenario.model_copy(update={"plant": scenario.plant.typed()}))["plant"])


def fit_schedule(draft: Draft) -> bool:
    """After a setting that may change how many vertices there are. Says whether any weights changed."""
    plant = draft.document["plant"]
    count, before = _built_count(plant), deepcopy(plant.get("schedule"))
    if count:
        _reweigh(plant, lambda alpha: [*alpha, *[0.0] * count][:count])
    return bool(plant.get("schedule") != before)


def next_mix(draft: Draft) -> Table:
    """Even weights, halfway between the last start and the end of the run."""
    plant = draft.document["plant"]
    count = vertex_count(plant) if "A" in plant else _built_count(plant) or 2
    try:
        starts = [to_number(mix.get("start", 0)) for mix in tables(plant, "schedule")]
        end = to_number(draft.document.get("duration", Scenario.model_fields["duration"].default))
    except ScenarioError:
        starts, end = [], 0.0
    last = max(starts, default=None)
    start = 0.0 if last is None else (last + end) / 2 if last < end else last + end / 2
    return {"start": start, "alpha": _on_simplex([1.0] * count)}


def _built_count(plant: Table) -> int | None:
    try:
        alone = validate({"version": 1, "plant": plant | {"schedule": [], "x0": None}}, _no_file)
        polytope = alone.nominal_model().polytope
    except ScenarioError:
        return None
    return polytope.vertices if polytope else None


def _no_file(name: str) -> bytes:
    raise ScenarioError(f"The file {shown(name)} was not supplied.")


def _reweigh(plant: Table, change: Callable[[list[float]], list[float]]) -> None:
    for mix in tables(plant, "schedule"):
        try:
            old = list(to_vector(mix.get("alpha")))
        except ScenarioError:
            continue  # Half-typed weights are marked in the form, and stay as they are.
        new = change(old)
        if new and new != old:
            mix["alpha"] = new if np.isclose(sum(new), sum(old)) else _on_simplex(new)


def _on_simplex(weights: list[float]) -> list[float]:
    """Short enough to read, with the rounding left to the largest."""
    shares = np.array(weights) if min(weights) >= 0 and sum(weights) > 0 else np.ones(len(weights))
    shares = (shares / shares.sum()).round(4)
    shares[shares.argmax()] += 1 - shares.sum()
    return list(shares.round(4).tolist())


VERTEX_EDITS = {"add vertex": add_vertex, "remove vertex": remove_vertex, "share": toggle_sharing}
