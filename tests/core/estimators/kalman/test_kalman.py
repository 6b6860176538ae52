import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from core.estimators.base import Readings
from core.estimators.kalman.kalman import Kalman
from tests.support import run, scenario, state_space

A, B = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[1], [0.5]])
C, D = np.array([[1.0, 0], [1, 1], [0, 2]]), np.array([[0], [0.3], [1]])
Q, R = np.array([[0.02, 0.01], [0.01, 0.03]]), np.array([[0.2, 0.1, 0], [0.1, 0.3, 0.05], [0, 0.05, 0.1]])


def filtered(plant, y, **settings):
    design = Kalman(**settings).design(scenario(plant).nominal_model())
    readings = Readings(np.arange(len(y)), np.zeros((len(y), 0)), np.array(y, float))
    return design.advance(design.start(), readings)[0]


def test_every_step_agrees_with_filterpy_through_missing_readings():
    result = run(
        state_space(A, C, B=B, D=D, x0=[3, -1]),
        dt=1,
        duration=250,
        inputs=[{"signal": {"kind": "sine"}}],
        noise={"process_variance": Q, "sensor_variance": R},
        attacks=[{"channels": [2], "mode": "drop", "start": 120, "stop": 130}],
        estimators=[{"kind": "kalman", "x0": [1, 1], "P0": [4, 9]}],
    )
    ours = result.estimators["kalman"].evidence
    x, P = np.ones(2), np.diag([4.0, 9])
    for k, (u, y) in enumerate(zip(result.u, result.y, strict=True)):
        seen = ~np.isnan(y)
        peer = KalmanFilter(2, seen.sum())
        peer.x, peer.P = x, P
        peer.update((y - D @ u)[seen], R[np.ix_(seen, seen)], C[seen])
        assert_allclose(ours["x"][k], peer.x, atol=1e-10)
        assert_allclose(ours["covariance"][k], peer.P, atol=1e-10)
        assert_allclose(ours["innovation"][k, seen], peer.y, atol=1e-10)
        assert_allclose(ours["innovation_covariance"][k][np.ix_(seen, seen)], peer.S, atol=1e-10)
        assert_allclose(ours["nis"][k], peer.mahalanobis**2, atol=1e-9)
        assert_allclose(ours["log_likelihood"][k], peer.log_likelihood, atol=1e-9)
        peer.predict(u, B, A, Q)
        x, P = peer.x, peer.P


def test_a_vast_prior_and_a_precise_sensor_still_average():
    output = filtered(state_space([[1]], [[1]]), [[1], [3]], Q=0, R=1e-8, P0=1e10)
    assert_allclose(output["x"][:, 0], [1, 2])
    assert_allclose(output["covariance"].ravel(), [1e-8, 0.5e-8])


def test_only_the_missing_sensor_is_dropped():
    assert_allclose(filtered(state_space([[1]], [[1], [1]]), [[2, np.nan]], R=1, P0=1)["x"], [[1]])


def test_with_every_reading_missing_it_predicts():
    output = filtered(state_space([[0.5]], [[1], [1]]), np.full((3, 2), np.nan), Q=1, R=1, P0=4, x0=[8])
    assert_allclose(output["x"].ravel(), [8, 4, 2])
    assert_allclose(output["covariance"].ravel(), [4, 2, 1.5])


def test_the_estimate_uses_the_filter_gain_and_the_prediction_the_predictor_gain():
    output = filtered(state_space([[0.5]], [[1]]), [[0]] * 60 + [[1], [0]], Q=1, R=1)
    assert_allclose([output["x"][60, 0], output["predicted"][61, 0]], [0.5311, 0.2656], atol=5e-5)


@pytest.mark.parametrize(
    ("V", "W", "steady"),
    [(0.01, 0.01, 0.014839), (0.1, 0.01, 0.107410), (0.01, 0.1, 0.027441), (0.1, 0.1, 0.148390)],
)
def test_the_steady_prediction_covariance(V, W, steady):
    output = filtered(state_space([[0.9]], [[1]]), np.zeros((100, 1)), Q=V, R=W)
    assert output["innovation_covariance"][-1, 0, 0] - W == pytest.approx(steady, abs=1e-6)


def test_a_singular_sensor_covariance_is_refused_at_its_field():
    found = run(estimators=[{"kind": "kalman", "R": 0}]).estimators["kalman"]
    assert (found.status, found.blamed_field) == ("inapplicable", "estimators.1.R")
