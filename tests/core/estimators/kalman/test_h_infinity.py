import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import attack, chain, run, state_space

FIRST = state_space([[0.9]], [[1]], B=[[0.09]], x0=[10])
A, C = np.array([[1, 0.1], [-1, 0]]), np.array([[1.0, 0]])
SECOND = state_space(A, C, B=[[0.1], [0]], x0=[10, 1])
NOISE = {"process_variance": 0.01, "sensor_variance": 0.01}


def experiment(plant, *estimators, **tables):
    return run(plant, **{"dt": 1, "duration": 80, "noise": NOISE} | tables, estimators=estimators)


def filtered(plant, tables=None, **own):
    return experiment(plant, {"kind": "h_infinity", **own}, **tables or {}).estimators["h_infinity"]


def offered(found):
    return float(re.search(r"(\S+)\.$", found.message)[1])


def test_the_steady_riccati_solutions():
    assert filtered(FIRST, gamma=6, Cz=1, P0=0.5).evidence["riccati"][-1] == pytest.approx(0.25791, abs=5e-6)
    second = filtered(SECOND, gamma=10, Cz=[1, 1], P0=0.1).evidence["riccati"][-1]
    assert_allclose(second, [[0.161622, -0.061732], [-0.061732, 0.163520]], atol=5e-7)


def test_it_follows_the_equations_with_a_shared_noise_channel():
    F, G, Cz, gamma = np.array([[1, 0, 0.5], [0, 1, 0]]), np.array([[0.3, 0, 1]]), np.array([[1.0, 1]]), 10
    own = {"gamma": gamma, "Cz": Cz, "P0": 0.1, "Q": F @ F.T, "R": G @ G.T, "S": F @ G.T}
    result = experiment(SECOND, {"kind": "h_infinity", **own})
    x, P = np.zeros(2), 0.1 * np.eye(2)
    for y, ours in zip(result.y, result.estimators["h_infinity"].evidence["predicted"], strict=True):
        assert_allclose(ours, x, atol=1e-9)
        wide = np.linalg.inv(np.linalg.inv(P) - Cz.T @ Cz)
        N = A @ wide @ C.T + F @ G.T / gamma
        K = N @ np.linalg.inv(C @ wide @ C.T + G @ G.T / gamma)
        x, P = A @ x + K @ (y - C @ x), A @ wide @ A.T + F @ F.T / gamma - K @ N.T


def test_as_gamma_grows_it_tends_to_the_kalman_filter():
    def gap(gamma):
        ours, kalman = experiment(
            SECOND,
            {"kind": "h_infinity", "gamma": gamma, "P0": 2 / gamma},
            {"kind": "kalman", "Q": 1, "R": 1, "P0": 2},
        ).estimators.values()
        return np.abs(ours.x - kalman.x).max()

    assert gap(1e10) < 1e-8
    assert gap(1e3) / gap(1e5) == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize(("plant", "Cz"), [(FIRST, 1), (SECOND, [1, 1]), (chain(), None)])
@pytest.mark.parametrize("gamma", [None, 1e4])
def test_a_prior_that_is_too_large_is_refused_with_one_that_works(plant, Cz, gamma):
    refused = filtered(plant, gamma=gamma, Cz=Cz, P0=100)
    assert (refused.status, refused.blamed_field) == ("inapplicable", "estimators.1.P0")
    assert filtered(plant, gamma=gamma, Cz=Cz, P0=offered(refused)).status == "ok"


def test_the_least_gamma_is_that_of_the_closed_form():
    """The steady P reaches its limit of 1 at γ = 1 + a²."""
    refused = filtered(FIRST, gamma=1, P0=0.5)
    assert (refused.status, refused.blamed_field) == ("inapplicable", "estimators.1.gamma")
    assert 1.81 <= offered(refused) <= 1.82
    assert filtered(FIRST, gamma=offered(refused), P0=0.5).status == "ok"
    assert filtered(FIRST, gamma=1.8, P0=0.5).status == "inapplicable"


def test_an_unseen_unstable_mode_is_refused():
    found = filtered(state_space([[1.1, 0], [0, 0.5]], [[0, 1]]))
    assert (found.status, found.blamed_field) == ("inapplicable", "estimators.1.Cz")


def test_it_stops_where_missing_readings_end_its_existence():
    found = filtered(FIRST, {"attacks": [{"channels": [1], "mode": "drop", "start": 20}]}, gamma=6, P0=0.5)
    assert found.status == "diverged"
    assert "ceases to exist" in found.message
    P = found.evidence["riccati"].ravel()
    assert 20 < np.isfinite(P).sum() < 30
    assert (P[np.isfinite(P)] > 0).all()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(-20, 20), st.floats(-0.9, 0.9))
def test_the_energy_bound_holds_at_every_sample_near_the_least_gamma(seed, lie, cross):
    own = {"Cz": [1, 1], "P0": 0.1, "S": [cross, 0]}
    least = offered(filtered(SECOND, **own))
    found = filtered(SECOND, {"seed": seed, "attacks": [attack([1], value=lie, start=9)]}, gamma=least, **own)
    assert 0 < found.evidence["energy_ratio"].max() <= least
    assert (found.evidence["energy_bound"] == least).all()
    assert found.guaranteed is False
