import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import ss2tf

from tests.support import attack, run, state_space

A, B = np.array([[0.5, 0.4], [-0.6, 0.7]]), np.array([[1, 0], [0.5, 2]])
C, D = np.array([[1.0, 0], [1, -1]]), np.array([[0, 0], [0.3, 0]])


def identified(tables=None, **own):
    tables = {"inputs": [{"signal": {"kind": "gaussian"}, "channels": [i]} for i in (1, 2)]} | (tables or {})
    estimators = [{"kind": "transfer_function", **own}]
    result = run(state_space(A, C, B=B, D=D, x0=[3, 1]), dt=1, duration=100, estimators=estimators, **tables)
    return result, result.estimators["transfer_function"]


@pytest.mark.parametrize("filter", ["kalman", "h_infinity"])
def test_it_finds_the_coefficients_that_scipy_gives_despite_a_gap(filter):
    gap = {"attacks": [{"channels": [2], "mode": "drop", "start": 30, "stop": 40}]}
    _, found = identified(gap, filter=filter, sensor=2)
    (first, denominator), (second, _) = (ss2tf(A, B, C, D, input=i) for i in (0, 1))
    expected = np.concatenate([denominator[1:], first[1], second[1]])
    assert_allclose(found.evidence["true_parameters"][-1], expected, atol=1e-12)
    assert_allclose(found.evidence["parameters"][-1], expected, atol=1e-3)
    assert found.legend["parameters"][1:4] == ["a2", "b0 of input 1", "b1 of input 1"]


def test_the_kalman_filter_is_regularised_least_squares():
    result, found = identified(denominator_order=1, numerator_order=0, R=0.5, P0=2)
    y = result.y[:, 0]
    rows = np.column_stack([-y[:-1], result.u[1:]])
    expected = np.linalg.solve(rows.T @ rows + 0.25 * np.eye(3), rows.T @ y[1:])
    assert_allclose(found.evidence["parameters"][-1], expected, atol=1e-10)
    assert "true_parameters" not in found.evidence


def test_the_h_infinity_filter_follows_its_equations():
    Cz = np.array([[0.3, 0.3, 0]])
    result, found = identified(filter="h_infinity", denominator_order=1, numerator_order=0, Cz=Cz, P0=1)
    y, x, P = result.y[:, 0], np.zeros(3), np.eye(3)
    for row, reading in zip(np.column_stack([-y[:-1], result.u[1:]]), y[1:], strict=True):
        wide = np.linalg.inv(np.linalg.inv(P) - Cz.T @ Cz)
        K = wide @ row / (row @ wide @ row + 1 / 10)
        x, P = x + K * (reading - row @ x), wide - np.outer(K, wide @ row)
    assert_allclose(found.evidence["parameters"][-1], x, atol=1e-10)


def test_it_says_what_the_coefficients_depend_on():
    (_, calm), (_, attacked) = identified(), identified({"attacks": [attack([1], value=1)]})
    assert "a rich input" in calm.guarantee
    assert "sensor 1 is attacked" in attacked.guarantee
    assert (calm.guaranteed, attacked.guaranteed) == (None, None)


def test_without_excitation_the_h_infinity_filter_stops_and_says_why():
    _, found = identified({"inputs": []}, filter="h_infinity", Cz=1, P0=0.1)
    assert found.status == "diverged"
    assert "ceases to exist" in found.message


@pytest.mark.parametrize(
    ("own", "field"),
    [({"sensor": 3}, "sensor"), ({"x0": [1]}, "x0"), ({"filter": "h_infinity", "P0": 1e5}, "P0")],
)
def test_a_setting_that_does_not_fit_is_refused_at_its_field(own, field):
    _, found = identified(**own)
    assert (found.status, found.blamed_field) == ("inapplicable", f"estimators.1.{field}")
