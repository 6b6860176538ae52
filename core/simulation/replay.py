"""A recorded log in place of the simulation."""

from typing import NamedTuple

import numpy as np

from core.attacks.tampering import Attacker, summed
from core.errors import ScenarioError, counted, inside, shown
from core.files.tables import Table, read_table
from core.model import Model
from core.numerics.arrays import Array
from core.scenario.recording import Recording
from core.scenario.scenario import MOST_SAMPLES, Scenario
from core.simulation.trace import Trace

_JITTER = 0.25
# Across a longer gap a straight line would invent data, so the readings count as missing.
_LONGEST_BRIDGE = 2.5
# Just under 60, the smallest ratio of a second to another unit.
_UNIT_DOUBT = 50


class Log(NamedTuple):
    """Inputs and readings, dt apart."""

    u: Array
    y: Array
    note: str


def read_log(recording: Recording, content: bytes, dt: float) -> Log:
    with inside("recording"):
        with inside("file"):
            table = read_table(content, recording.hints)
        with inside("sensors"):
            y = np.column_stack([_readings(table, column) for column in recording.sensors])
        with inside("inputs"):
            u = np.column_stack(
                [np.zeros((len(y), 0)), *(_input(table, column) for column in recording.inputs)]
            )
        with inside("time"):
            times = None if recording.time is None else _times(table, recording.time, dt)
    is_even = times is None or (np.abs(np.diff(times) - dt) <= _JITTER * dt * (1 + 1e-9)).all()
    log = Log(u, y, "") if times is None or is_even else _resampled(times, u, y, dt)
    return log._replace(note=" ".join(filter(None, (*table.notes, log.note))))


def _readings(table: Table, column: str | int) -> Array:
    values = table.numbers(column)
    if np.isnan(values).all():
        raise ScenarioError(f"The column {shown(column)} has no values. Choose another.")
    return values


def _input(table: Table, column: str | int) -> Array:
    """An input holds its last value through empty cells."""
    values = table.numbers(column)
    if not np.isfinite(values[0]):
        raise ScenarioError(f"The input {shown(column)} has no value in the first row. Fill it in.")
    return values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))]


def _times(table: Table, column: str | int, dt: float) -> Array:
    times = table.numbers(column)
    if not np.isfinite(times).all():
        row = table.place(int(np.argmin(np.isfinite(times))))
        raise ScenarioError(f"Row {row} has no time. Fill it in or delete the row.")
    gaps = np.diff(times)
    if (gaps < 0).any():
        late = int(np.argmax(gaps < 0)) + 1
        raise ScenarioError(
            f"Time runs backwards at row {table.place(late)}, "
            f"from {times[late - 1]:.12g} to {times[late]:.12g}. Sort the rows by time."
        )
    scale = table.time_scale(column)
    if scale is None and gaps.any():
        _check_seconds(float(np.median(gaps[gaps > 0])), times[0], dt)
    return (times - times[0]) * (scale or 1.0)


def _check_seconds(gap: float, first: float, dt: float) -> None:
    """Times without a unit are seconds, unless dt makes that hard to believe."""
    if 1 / _UNIT_DOUBT < gap / dt < _UNIT_DOUBT:
        return
    days = ' Dates from a spreadsheet are in days, "d".' if 30_000 < first < 70_000 else ""
    raise ScenarioError(
        f"The times have no unit, and their usual step of {gap:.3g} is far from dt = {dt:g} s. "
        f'Set dt near the step, or set time_unit, such as "s" or "ms".{days}'
    )


def _resampled(times: Array, u: Array, y: Array, dt: float) -> Log:
    if not 1 <= times[-1] / dt <= MOST_SAMPLES:
        raise ScenarioError(
            f"The log lasts {times[-1]:g} s, which makes {times[-1] / dt:.3g} samples at this dt; "
            f"expected 1 to {MOST_SAMPLES:,}. Set dt near the time between its rows.",
            "dt",
        )
    last_of_each = np.append(np.diff(times) > 0, True)
    times, u, y = times[last_of_each], u[last_of_each], y[last_of_each]
    grid = np.arange(int(times[-1] / dt + _JITTER) + 1) * dt
    gaps = np.diff(times)
    before = np.clip(np.searchsorted(times, grid, side="right") - 1, 0, len(gaps) - 1)
    far = np.minimum(grid - times[before], times[before + 1] - grid) > _JITTER * dt
    readings = np.column_stack([np.interp(grid, times, column) for column in y.T])
    lost = far & (gaps[before] > _LONGEST_BRIDGE * max(float(np.median(gaps)), dt))
    readings[lost] = np.nan
    held = u[np.searchsorted(times, grid + _JITTER * min(dt, float(np.median(gaps))), side="right") - 1]
    note = (
        f"The log was resampled to dt = {dt:g} s, "
        f"because its rows are {gaps.min():.3g} to {gaps.max():.3g} s apart: "
        "readings interpolated, inputs held."
    )
    if not last_of_each.all():
        dropped = counted(int((~last_of_each).sum()), "row")
        note += f" Of rows with the same time the last counts ({dropped} dropped)."
    if lost.any():
        note += f" Long gaps leave {counted(int(lost.sum()), 'sample')} missing."
    return Log(held, readings, note)


def replay(scenario: Scenario, model: Model, log: Log) -> Trace:
    t = np.arange(len(log.y)) * scenario.dt
    attacker = Attacker(scenario.attacks, model, t, scenario.seed)
    honest = log.y
    if scenario.disturbances:
        honest = honest + summed(scenario.disturbances, "sensors", model.sensors, model, t, scenario.seed)
    return Trace(
        t=t,
        u=log.u,
        y=attacker.tampered("sensors", honest),
        x=None,
        applied=log.u,
        honest=honest,
        attacked_sensors=attacker.mask("sensors", model.sensors),
        attacked_actuators=attacker.mask("actuators", model.inputs),
        note=log.note,
    )
