import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from core.numerics.sampling import zero_order_hold
from core.numerics.zeros import invariant_zeros

quick = settings(max_examples=30, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)


def checked(A, B, C, D=None):
    """The zeros, once their directions have been put back into the equations."""
    A, B, C = (np.array(each, float) for each in (A, B, C))
    zeros = invariant_zeros(A, B, C, D)
    for z, x, u in zip(*zeros, strict=True):
        tolerance = 1e-6 * max(1, abs(z))
        assert np.linalg.norm(x) == pytest.approx(1)
        np.testing.assert_allclose(A @ x + B @ u, z * x, atol=tolerance)
        np.testing.assert_allclose(C @ x + (0 if D is None else D @ u), 0, atol=tolerance)
    return zeros.values


def peer(A, B, C, D):
    zeros = control.ss(A, B, C, D).zeros()
    return zeros[np.abs(zeros) < 1e6]


def assert_same_set(found, expected):
    assert len(found) == len(expected)
    for zero in expected:
        assert np.abs(found - zero).min() < 1e-6 * max(1, abs(zero))


@quick
@given(seeds, st.integers(3, 7), st.integers(1, 3), st.booleans())
def test_square_systems_agree_with_python_control(seed, n, m, feeds_through):
    draw = np.random.default_rng(seed).normal
    system = draw(size=(n, n)), draw(size=(n, m)), draw(size=(m, n)), feeds_through * draw(size=(m, m))
    assert_same_set(checked(*system), peer(*system))


@quick
@given(seeds, st.booleans())
def test_other_shapes_keep_the_zeros_that_all_their_square_parts_share(seed, wide):
    draw = np.random.default_rng(seed).normal
    # A filter with two zeros drives a plant with two outputs, which has none.
    a, b, c, d = draw(size=(2, 2)), draw(size=(2, 1)), draw(size=(1, 2)), np.ones((1, 1))
    into = draw(size=(3, 1))
    A = np.block([[a, np.zeros((2, 3))], [into @ c, draw(size=(3, 3))]])
    B, C = np.vstack([b, into @ d]), np.hstack([np.zeros((2, 2)), draw(size=(2, 3))])
    first, second = (peer(A, B, row[None], 0) for row in C)
    shared = [zero for zero in first if np.abs(second - zero).min() < 1e-7]
    assert len(shared) == 2
    assert_same_set(checked(A.T, C.T, B.T) if wide else checked(A, B, C), shared)


def test_unobservable_modes_are_the_zeros_of_a_plant_without_inputs():
    assert checked(np.diag([0.5, 2, 3]), np.zeros((3, 0)), [[1, 0, 0]]) == pytest.approx([3, 2])


def test_twin_sensors_twin_inputs_and_units_change_nothing():
    A, B, C = [[0, 1], [-2, -3]], np.array([[0.0], [1]]), np.array([[5.0, 1]])
    assert checked(A, 1e-9 * np.hstack([B, B]), np.vstack([C, 1e6 * C])) == pytest.approx([-5])


@pytest.mark.parametrize("dt", [1, 1e-2, 1e-4])
def test_a_sampled_double_integrator_has_its_zero_at_minus_one(dt):
    A, B = zero_order_hold(np.array([[0.0, 1], [0, 0]]), np.array([[0.0], [1]]), dt)
    assert checked(A, B, [[1, 0]]) == pytest.approx([-1])


def test_a_repeated_zero_is_counted_twice():
    A, B, C = [[0, 1], [-2, -3]], [[0], [1]], [[5, 1]]
    assert checked(*(block_diag(each, each) for each in (A, B, C))) == pytest.approx([-5, -5])


def test_measuring_every_state_leaves_none():
    assert len(checked([[0, 1], [-2, -3]], [[0], [1]], np.eye(2))) == 0
