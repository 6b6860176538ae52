"""Plants of every kind and awkward shape, and everything that can happen to them."""

import numpy as np

from core.detectors import DETECTORS
from core.estimators import ESTIMATORS
from core.plants import PLANTS
from tests.support import attack, document, state_space

SAMPLES = 30

PLANT_CASES = {
    **{
        plant.kind_name(): (
            {"kind": plant.kind_name(), **plant.starter},
            (getattr(plant, "suited_timing", None) or [0.02])[0],
        )
        for plant in PLANTS
    },
    "one_state": (state_space([[0.9]], [[1]], B=[[0.5]], x0=[1]), 1),
    "continuous": (state_space([[-1]], [[1], [1], [1]], "continuous", B=[[1]], x0=[1]), 0.1),
    "no_inputs": (state_space([[0.8, 0.2], [-0.1, 0.7]], [[1, 0], [0, 1], [1, 1]], x0=[1, -1]), 1),
    "unstable": (state_space([[1.1]], [[1], [1], [1]], B=[[1]], D=[[0], [1], [0]], x0=[1]), 1),
    "blind": (state_space([[0.5, 0], [0, 1]], [[0, 0]], B=[[1], [0]], x0=[1, 1]), 1),
    "all_zero": (state_space([[0]], [[0]], B=[[0]], x0=[0]), 1),
}


def events(dt, model):
    """By name, the tables that differ from a noisy, driven run."""
    start, found = 10 * dt, {"calm": {}, "silent": {"noise": {}}, "two_samples": {"duration": dt}}

    def attacked(name, channels, kind="step", mode="add", start=start, target="sensors", **signal):
        table = attack(channels, kind, start=start, target=target, **signal) | {"mode": mode}
        found[f"{target}_{name}"] = {"attacks": [table]}

    for target in ("sensors", "actuators") if model.inputs else ("sensors",):
        for mode in ("add", "replace", "scale", "freeze", "drop", "delay", "replay"):
            attacked(mode, [1], mode=mode, target=target)
        attacked("huge", [1], value=1e300, target=target)
        attacked("infinite", [1], "exponential", rate=200 / dt, target=target)
    attacked("all_dropped", "all", mode="drop", start=0)
    attacked("all_huge", "all", value=-1e300, start=0)
    attacked("large", [1], value=1e100)
    attacked("mimic", [1], "mimic")
    attacked("stealthy", "all", "stealthy")
    if model.inputs:
        attacked("zero_dynamics", "all", "zero_dynamics", target="actuators")
        for name in ("add", "huge", "all_dropped"):
            found[f"loop_{name}"] = found[f"sensors_{name}"] | {"controller": {"estimator": "kalman"}}
    found["recording"] = found["sensors_add"] | _recording(model)
    return found


def _recording(model):
    width = model.inputs + model.sensors
    rows = np.random.default_rng(0).normal(size=(SAMPLES, width))
    rows[5, -1] = np.nan
    columns = list(range(1, width + 1))
    lines = [[f"c{column}" for column in columns], *rows.tolist()]
    return {
        "inputs": [],
        "recording": {
            "file": "log.csv",
            "inputs": columns[: model.inputs],
            "sensors": columns[model.inputs :],
        },
        "files": {"log.csv": "\n".join(",".join(map(str, line)) for line in lines).encode()},
    }


def with_every_method(plant, dt, model, tables):
    usual = {
        "dt": dt,
        "duration": (SAMPLES - 1) * dt,
        "inputs": [{"signal": {"kind": "gaussian", "std": 0.1}}] if model.inputs else [],
        "noise": {"process_variance": 1e-6, "sensor_variance": 1e-4},
        "estimators": [method.kind_name() for method in ESTIMATORS],
        "detectors": [method.kind_name() for method in DETECTORS],
    }
    return document(plant, **usual | tables)
