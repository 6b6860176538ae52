from functools import cache

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter

import core
from tests.support import attack, chain, run, state_space

NOISE = {"process_variance": 1e-3, "sensor_variance": 1e-2}
EXCITED = [{"signal": {"kind": "gaussian"}}]
FIRST_ORDER = state_space([[0.9]], [[1]], B=[[1]], x0=[5])


@cache
def preset(name):
    return core.run(core.load(name))


def varied(name, **changes):
    return core.run(core.load(name).model_copy(update=changes))


@pytest.mark.parametrize("joint", [False, True], ids=["states", "joint"])
def test_ekf_agrees_with_filterpy(joint):
    plant = {
        "kind": "nonlinear",
        "time": "discrete",
        "f": ["x1 + 0.1*x2", "0.9*x2 - a*sin(x1) + 0.1*u1"],
        "g": ["sin(x1) + x2", "a*x1*x2"],
        "parameters": {"a": 0.5},
        "x0": [1, 0],
    }
    ekf = {"kind": "ekf", "x0": [0.8, 0.1], "P0": 0.1, "model": {"a": 0.4}, "estimate": ["a"] * joint}
    result = run(plant, dt=1, duration=80, noise=NOISE, inputs=EXCITED, estimators=[ekf])
    found = result.estimators["ekf"].evidence

    class Peer(ExtendedKalmanFilter):
        def predict_x(self, u):
            p, v, a = self.x
            self.F = np.array([[1, 0.1, 0], [-a * np.cos(p), 0.9, -np.sin(p)], [0, 0, 1]])
            self.x = np.array([p + 0.1 * v, 0.9 * v - a * np.sin(p) + 0.1 * u, a])

    peer = Peer(3, 2)
    peer.x, peer.P = np.array([0.8, 0.1, 0.4]), np.diag([0.1, 0.1, 0.1 * joint])
    peer.Q, peer.R = np.diag([1e-3, 1e-3, 0]), 1e-2 * np.eye(2)
    for k, (u, y) in enumerate(zip(result.trace.u[:, 0], result.trace.y, strict=True)):
        peer.update(
            y,
            lambda z: np.array([[np.cos(z[0]), 1, 0], [z[2] * z[1], z[2] * z[0], z[0] * z[1]]]),
            lambda z: np.array([np.sin(z[0]) + z[1], z[2] * z[0] * z[1]]),
        )
        mine = [*found["x"][k], found["parameters"][k, 0] if joint else 0.4]
        np.testing.assert_allclose(mine, peer.x, atol=1e-8, rtol=0)
        np.testing.assert_allclose(found["covariance"][k], peer.P[:2, :2], atol=1e-8, rtol=0)
        assert found["log_likelihood"][k] == pytest.approx(peer.log_likelihood, abs=1e-8)
        peer.predict(u)


def on_a_linear_plant(*kinds, **noise):
    plant = state_space(
        [[0.8, 0.2], [-0.1, 0.7]], [[1, 0], [1, 1]], B=[[1], [0.5]], D=[[0.3], [0]], x0=[1, -1]
    )
    drops = [
        {"channels": [1], "mode": "drop", "start": 10, "stop": 13},
        {"channels": [2], "mode": "drop", "start": 12, "stop": 13},
    ]
    tables = {"noise": NOISE | noise, "inputs": EXCITED, "attacks": drops, "estimators": list(kinds)}
    return run(plant, dt=1, duration=60, **tables).estimators.values()


@pytest.mark.parametrize("noise", [{}, {"S": [[2e-3, 0], [1e-3, -1e-3]]}], ids=["independent", "correlated"])
def test_on_a_linear_plant_the_ekf_is_the_kalman_filter(noise):
    linear, extended = on_a_linear_plant("kalman", "ekf", **noise)
    assert extended.evidence.keys() >= {
        "x",
        "std",
        "covariance",
        "innovation",
        "nis",
        "log_likelihood",
        "predicted",
    }
    for key, values in extended.evidence.items():
        np.testing.assert_allclose(values, linear.evidence[key], atol=1e-9, err_msg=key)


def test_on_a_linear_plant_extended_h_infinity_is_h_infinity():
    settings = {"gamma": 40, "P0": 0.1}
    linear, extended = on_a_linear_plant(
        *({"kind": k, **settings} for k in ("h_infinity", "extended_h_infinity"))
    )
    for key in ("x", "predicted", "innovation", "energy_ratio"):
        np.testing.assert_allclose(extended.evidence[key], linear.evidence[key], atol=1e-9, err_msg=key)


@pytest.mark.parametrize(("name", "expected"), [("ekf_square", 0.10), ("ekf_cube", 0.10), ("ekf_sine", 0.12)])
def test_predictions_miss_by_the_known_amount(name, expected):
    result = varied(name, duration=1500.0)
    errors = result.estimators["ekf"].evidence["predicted"] - result.trace.x
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(expected, abs=0.008)


@pytest.mark.parametrize("name", ["joint_ekf", "joint_h_infinity"])
def test_joint_estimation_has_little_bias_over_seeds(name):
    runs = [varied(name, seed=seed, duration=60.0).estimators for seed in range(12)]
    found = np.array([each.evidence["parameters"][-1, 0] for by_name in runs for each in by_name.values()])
    assert abs(found.mean() - 0.9) < 0.005
    assert found.std() < 0.01


@pytest.mark.parametrize(
    "name", ["extended_h_infinity_sine", "extended_h_infinity_square", "joint_h_infinity"]
)
def test_the_energy_ratio_stays_under_gamma(name):
    found = preset(name).estimators["extended_h_infinity"]
    assert (found.status, found.guaranteed) == ("ok", None)
    assert 0 < found.evidence["energy_ratio"].max() < found.metrics["gamma"].value


def test_the_ekf_finds_a_stiffness_that_misleads_the_kalman_filter():
    kalman, ekf = preset("ekf_finds_stiffness").estimators.values()
    assert list(ekf.legend["parameters"]) == ["stiffness[2]"]
    assert ekf.evidence["parameters"][[0, -1], 0] == pytest.approx([10, 15], rel=0.01)
    assert (ekf.evidence["true_parameters"] == 15).all()
    assert ekf.evidence["x"].shape == kalman.evidence["x"].shape
    assert ekf.rmse < kalman.rmse / 10


def test_on_hardening_springs_the_ekf_beats_the_linear_filter():
    noise = {"process_variance": 1e-6, "sensor_variance": 1e-4}
    found = run(
        chain(hardening=3), dt=0.02, duration=1.5, noise=noise, estimators=["kalman", "ekf"]
    ).estimators
    assert found["ekf"].rmse < found["kalman"].rmse / 5


def test_with_drift_it_follows_a_gain_that_changes():
    halved = {"target": "actuators", "channels": [1], "mode": "scale", "factor": 0.5, "start": 60}
    filters = [{"kind": "ekf", "name": str(d), "estimate": "B[1,1]", "drift": d} for d in (0, 1e-3)]
    result = run(
        FIRST_ORDER, dt=1, duration=100, noise=NOISE, inputs=EXCITED, attacks=[halved], estimators=filters
    )
    fixed, drifting = (each.evidence["parameters"][-1, 0] for each in result.estimators.values())
    assert abs(drifting - 0.5) < 0.1 < abs(fixed - 0.5)


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"estimate": ["stifness"]}, "estimate", "Did you mean 'stiffness'"),
        ({"estimate": ["stiffness", "stiffness[1]"]}, "estimate", "Keep one"),
        ({"estimate": ["mass[1]", "mass[1]"]}, "estimate", "Keep one"),
        ({"estimate": ["mass"], "x0": [0] * 5}, "x0", "states only"),
        ({"estimate": ["mass"], "P0": [1, 1]}, "P0", "5 values"),
        ({"kind": "extended_h_infinity", "estimate": ["mass"], "gamma": 9, "P0": 100}, "P0", "too large"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, field, words):
    (found,) = run(duration=0.1, estimators=[{"kind": "ekf", **settings}]).estimators.values()
    assert (found.status, found.blamed_field) == ("inapplicable", f"estimators.1.{field}")
    assert words in found.message


def test_a_filter_that_ceases_to_exist_ends_with_its_partial_trace():
    method = {"kind": "extended_h_infinity", "estimate": ["A[1,1]"], "gamma": 25, "Cz": [1, 1], "P0": 0.1}
    (found,) = run(FIRST_ORDER, dt=1, duration=9, estimators=[method | {"x0": [7]}]).estimators.values()
    assert "diverged at t = 1 s" in found.message
    assert np.isfinite(found.evidence["x"][:, 0]).tolist() == [True] + [False] * 9


def test_an_estimate_outside_the_plants_domain_ends_as_diverged():
    plant = {"kind": "nonlinear", "time": "discrete", "f": "sqrt(x1)", "g": "x1"}
    (found,) = run(
        plant, dt=1, duration=9, attacks=[attack([1], value=-1e6, start=4)], estimators=["ekf"]
    ).estimators.values()
    assert "diverged at t = 5 s" in found.message
    assert "no finite value" in found.message
