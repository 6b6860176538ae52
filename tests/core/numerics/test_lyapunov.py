import numpy as np
import pytest

from core.numerics.lyapunov import finite_gramian, gramian

A = np.array([[0.5, 0.4], [-0.1, 0.8]])
Q = np.array([[2.0, 0.3], [0.3, 1.0]])


def test_the_gramian_solves_its_equation():
    W = gramian(A, Q)
    assert pytest.approx(A @ W @ A.T + Q) == W


def test_the_finite_gramian_is_the_sum_of_its_terms():
    powers = [np.linalg.matrix_power(A, k) for k in range(8)]
    assert finite_gramian(A, Q, 3) == pytest.approx(sum(power @ Q @ power.T for power in powers))


def test_growth_is_discounted():
    assert finite_gramian(np.array([[3.0]]), np.eye(1), 10).item() == pytest.approx(1024)
