"""One estimator on plain arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.errors import ScenarioError, counted
from core.numerics.arrays import Array
from core.running.designing import Designer
from core.running.result import EstimatorResult
from core.running.runner import run_with
from core.scenario.reading import load
from core.simulation.replay import Log


def estimate(
    estimator: str | Mapping[str, Any],
    plant: Any,
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    dt: float,
    noise: Mapping[str, Any] | None = None,
) -> EstimatorResult:
    """Run an estimator on readings `y` and inputs `u`, a row for each sample, `dt` seconds apart.

    `estimator` is a kind or a table of settings, and `plant` and `noise` are as in a scenario. NaN in `y`
    is a missing reading. Without `u`, the inputs rest. The estimate is `x` of what comes back.
    """
    settings = {"kind": estimator} if isinstance(estimator, str) else estimator
    tables = {"plant": plant, "noise": noise or {}, "estimators": [settings]}
    scenario = load({"dt": dt, "duration": dt} | tables)
    model = scenario.nominal_model()
    readings = _samples("y", y, model.sensors, "sensor")
    if len(readings) < 2:
        raise ScenarioError(f"Expected at least 2 samples; found {len(readings)}.", "y")
    at_rest = np.zeros((len(readings), model.inputs)) + model.input_offset
    commands = at_rest if u is None else _samples("u", u, model.inputs, "input")
    if len(commands) != len(readings):
        raise ScenarioError(f"Expected {len(readings):,} rows, as in y; found {len(commands):,}.", "u")
    if not np.isfinite(commands).all():
        row = np.argmin(np.isfinite(commands).all(axis=1))
        raise ScenarioError(f"u[{row}] is not finite. Only readings may be missing; fill it in.", "u")
    scenario = scenario.model_copy(update={"duration": (len(readings) - 1) * scenario.dt})
    (result,) = run_with(Designer(), scenario, log=Log(commands, readings, "")).estimators.values()
    if result.status == "inapplicable":
        raise ScenarioError(result.message, "estimator")
    return replace(result, guaranteed=None, guarantee="Arrays do not tell whether its assumptions hold.")


def _samples(name: str, values: ArrayLike, width: int, channel: str) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array: Array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"Expected rows of real numbers, all of one length: {error}.", name) from None
    rows = np.ascontiguousarray(array[:, None] if array.ndim == 1 else array)
    if rows.ndim != 2 or rows.shape[1] != width:
        is_sideways = rows.ndim == 2 and len(rows) == width
        raise ScenarioError(
            f"Expected a row for each sample and {counted(width, 'column')}, one per {channel}; "
            f"found the shape {array.shape}." + (f" Pass {name}.T." if is_sideways else ""),
            name,
        )
    return rows
