"""Systems of python-control and SciPy as plants. They are known by their attributes, not their classes."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.declare.spec import Spec
from core.declare.values import to_number
from core.errors import ScenarioError, inside
from core.numerics.realisation import Ratio, realise

_LABELS = {"state_names": "state_labels", "input_names": "input_labels", "sensor_names": "output_labels"}


def with_plain_plant(document: Any) -> Any:
    """`plant` may be a system, or a table with one under `system` beside `x0`, names and units."""
    plant = document.get("plant") if isinstance(document, Mapping) else None
    settings = dict(plant) if isinstance(plant, Mapping) else {"system": plant}
    system: Any = settings.pop("system", None)
    if isinstance(system, Spec) or not hasattr(system, "dt"):
        return document
    with inside("plant"):
        table = _matrices(system) | _names(system)
    is_discrete = bool(system.dt)
    plant = {"kind": "state_space", "time": "discrete" if is_discrete else "continuous"} | table | settings
    if not is_discrete or system.dt is True:  # True stands for a sample time that is left open.
        return {**document, "plant": plant}
    _check_sample_time(document.get("dt", system.dt), system.dt)
    return {"dt": system.dt, **document, "plant": plant}


def _check_sample_time(given: Any, own: float) -> None:
    with inside("dt"):
        if not math.isclose(to_number(given), own, rel_tol=1e-9):
            raise ScenarioError(
                f"The system is sampled every {own:.10g} s, but dt is {given}. "
                "Leave dt out, or resample the system."
            )


def _matrices(system: Any) -> dict[str, Any]:
    if all(hasattr(system, name) for name in "ABCD"):
        matrices = tuple(_real(getattr(system, name)) for name in "ABCD")
    else:
        matrices = realise(_ratios(system))
    if not matrices[0].size:
        raise ScenarioError("This is a constant gain, so there is no state to estimate. Give it a pole.")
    return {name: matrix.tolist() for name, matrix in zip("ABCD", matrices, strict=True) if matrix.size}


def _ratios(system: Any) -> list[list[Ratio]]:
    if hasattr(system, "gain") and hasattr(system, "to_tf"):
        system = system.to_tf()
    if not (hasattr(system, "num") and hasattr(system, "den")):
        raise ScenarioError(
            "Expected a state-space, transfer-function or zeros-poles system; "
            f"found a {type(system).__name__}. Linearise it, or use the kind nonlinear."
        )
    if isinstance(system.den, np.ndarray) and not system.den.dtype.hasobject:  # SciPy: one input.
        return [[(row, _real(system.den))] for row in np.atleast_2d(_real(system.num))]
    rows = zip(system.num, system.den, strict=True)
    return [[(_real(top), _real(bottom)) for top, bottom in zip(*row, strict=True)] for row in rows]


def _real(values: Any) -> Any:
    array = np.real_if_close(values)
    if np.iscomplexobj(array):
        raise ScenarioError("The system has complex coefficients. Give complex poles and zeros in pairs.")
    return np.asarray(array, float)


def _names(system: Any) -> dict[str, Any]:
    """Not python-control's own x[0], x[1], …, which count from 0."""
    labels = {field: list(getattr(system, name, None) or ()) for field, name in _LABELS.items()}
    return {
        field: names
        for field, names in labels.items()
        if not all(re.fullmatch(r"[xuy]\[\d+\]", name) for name in names)
    }
