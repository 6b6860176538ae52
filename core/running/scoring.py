"""The figures and verdicts of a run."""

from typing import Any

import numpy as np

from core.attacks.sources import Disturbance
from core.estimators.base import Method, Output
from core.estimators.guarantee import Situation
from core.estimators.hindsight import Metric
from core.model import Model
from core.numerics.arrays import Array, rms
from core.scenario.scenario import Scenario
from core.simulation.trace import Trace

# An attack misleads when it multiplies the error by this and the error matters beside the state.
_MISLED_FACTOR = 3.0
_NEGLIGIBLE_SHARE = 0.01
# A detector may ring on for a few samples after an attack without being wrong.
_GRACE_SAMPLES = 10

LOOSE_BOUND = (
    "Its assumptions hold, but they only bound the error, and the bound leaves this attack room to mislead. "
    "Less noise, or more sensors that see the whole plant well, would narrow it."
)
UNSETTLED = "Its assumptions hold, so the error dies out, but not within this run. Lengthen the duration."


def second_half(values: Array) -> Array:
    return values[len(values) // 2 :]


def situation_of(scenario: Scenario, model: Model, trace: Trace) -> Situation:
    active = [each for each in scenario.disturbances if each.start <= trace.t[-1]]
    return Situation(
        attacked_sensors=frozenset(np.flatnonzero(trace.attacked_sensors.any(axis=0)).tolist()),
        attacked_actuators=frozenset(np.flatnonzero(trace.attacked_actuators.any(axis=0)).tolist()),
        disturbed_sensors=_disturbed(active, "sensors", model),
        disturbed_states=bool(_disturbed(active, "states", model)),
        noisy=not model.noise.is_silent,
        model_error="A real plant never quite follows its model."
        if scenario.recording
        else scenario.plant.model_error,
    )


def wrong_beliefs(method: Method, model: Model) -> str:
    """How the method's model differs from the plant."""
    for name, value in method.model.items():
        if value != model.parameter_values([name]).item():
            return f"Its model is not the plant: it takes {name} to be {value:g}."
    return ""


def _disturbed(disturbances: list[Disturbance], target: str, model: Model) -> frozenset[int]:
    return frozenset(int(i) for each in disturbances if each.target == target for i in each.indices(model))


def estimate_scores(
    output: Output, truth: Array | None, calm: Array | None, calm_truth: Array | None
) -> dict[str, Any]:
    """For an estimator that ran to the end. `calm` is its estimate in the same run without the attacks."""
    if "x" not in output:
        return {"verdict": "finished"}
    estimate = output["x"]
    if truth is None:
        if calm is None:
            return {"verdict": "finished"}
        shift = rms(second_half(estimate - calm))
        return {
            "verdict": "misled" if shift > _NEGLIGIBLE_SHARE * rms(calm) else "tracks",
            "attack_shift": shift,
        }
    rmse = rms(second_half(estimate - truth))
    without = None if calm is None or calm_truth is None else rms(second_half(calm - calm_truth))
    scale = rms(truth if calm_truth is None else calm_truth)
    if without is not None and rmse > max(_MISLED_FACTOR * without, _NEGLIGIBLE_SHARE * scale, 1e-9):
        verdict = "misled"
    else:
        verdict = "inaccurate" if rmse > rms(truth) > 0 else "tracks"
    final = float(np.linalg.norm(estimate[-1] - truth[-1]))
    return {"verdict": verdict, "rmse": rmse, "rmse_without_attack": without, "final_error": final}


def is_overconfident(scores: dict[str, Any], metrics: dict[str, Metric], truth: Array | None) -> bool:
    """Whether the error matters, and is ten times what the filter believes it to be."""
    if truth is None or "nees" not in metrics:
        return False
    return bool(metrics["nees"].value > 100 * truth.shape[1] and scores["rmse"] > 0.1 * rms(truth))


def loop_harm(trace: Trace, calm: Trace | None) -> str:
    """How far the attacks moved a plant under feedback, if they did."""
    if trace.reference is None or trace.x is None or calm is None or calm.x is None or trace.escaped_at:
        return ""
    attacked, without = (rms(second_half(x)) for x in (trace.x, calm.x))
    if attacked <= 1.2 * without + _NEGLIGIBLE_SHARE * rms(calm.x):
        return ""
    return f"In the second half the state's RMS size is {attacked:.3g}, and {without:.3g} without the attack."


def suspects(output: Output, valid: int) -> tuple[int, ...]:
    if "suspicion" not in output or not valid:
        return ()
    return tuple((np.flatnonzero(output["suspicion"][valid - 1] > 1) + 1).tolist())


def recently(attacked: Array) -> Array:
    return np.convolve(attacked, np.ones(_GRACE_SAMPLES + 1))[: len(attacked)] > 0


def alarm_scores(alarm: Array, attacked: Array, t: Array) -> dict[str, Any]:
    recent = recently(attacked)
    hits = np.flatnonzero(alarm & recent)
    return {
        "alarms": int(alarm.sum()),
        "delay": float(t[hits[0]] - t[attacked.argmax()]) if len(hits) else None,
        "false_alarm_rate": None if recent.all() else float(alarm[~recent].mean()),
        "miss_rate": float(1 - alarm[attacked].mean()) if attacked.any() else None,
    }
