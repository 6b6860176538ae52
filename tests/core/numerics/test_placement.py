import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from core.numerics.placement import PlacementError, place
from tests.support import scenario


@pytest.mark.parametrize("poles", [[-1, -2], [-1 + 2j, -1 - 2j], [-2, -2], [0, 0]])
def test_duplicate_sensors_do_not_stop_placement(poles):
    A, C = np.array([[0.0, 1], [0, 0]]), np.array([[1.0, 0], [1, 0]])
    assert_allclose(np.poly(A - place(A, C, np.array(poles)) @ C), np.poly(poles), atol=1e-9)


def test_the_five_sensor_chain_gets_its_poles():
    system = scenario().nominal_model().linear
    poles = np.exp(0.01 * np.array([-6.0, -5, -4, -3]))
    closed = system.A - place(system.A, system.C, poles) @ system.C
    assert_allclose(np.sort(np.linalg.eigvals(closed)), poles, atol=1e-9)


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 6))
def test_random_plants_get_real_and_complex_poles(seed, states, sensors):
    random = np.random.default_rng(seed)
    A, C = random.normal(size=(states, states)), random.normal(size=(sensors, states))
    poles = np.array([0.3 + 0.4j, 0.3 - 0.4j, -0.5, 0.1, 0.7])[:states]
    assert_allclose(np.poly(A - place(A, C, poles) @ C), np.poly(poles), atol=1e-5)


def test_poles_that_rounding_would_scatter_are_refused():
    with pytest.raises(PlacementError):
        place(np.diag(np.linspace(0.9, 0.99, 20)), np.ones((1, 20)), np.linspace(0.1, 0.3, 20))
