import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from core.numerics import lmi


def lyapunov(A, **aim):
    def conditions(v):
        return [[[v["P"]], [v["P"] @ A, v["P"]]]]

    return lmi.solve({"P": lmi.symmetric_unknown(len(A))}, conditions, **aim)


@pytest.mark.parametrize("scale", [1.0, 1e3])
def test_a_stable_matrix_gets_a_certificate_that_holds(scale):
    A = np.array([[0.9, scale], [0.0, 0.5]])
    solution = lyapunov(A)
    P = solution.values["P"]
    assert np.linalg.eigvalsh(P - A.T @ P @ A)[0] > 0
    assert solution.margin > 0


@pytest.mark.parametrize("aim", [{}, {"minimise": lambda v: np.trace(v["P"])}])
@pytest.mark.parametrize("pole", [1.1, 1.0, 1 + 1e-9])
def test_an_unstable_matrix_is_infeasible_whatever_the_solver_says(pole, aim):
    with pytest.raises(lmi.Infeasible):
        lyapunov(np.diag([pole, 0.5]), **aim)


def test_the_least_solution_is_that_of_the_lyapunov_equation():
    A = np.array([[0.8, 0.3], [-0.2, 0.6]])
    solution = lmi.solve(
        {"P": lmi.symmetric_unknown(2)},
        lambda v: [[[v["P"] - A.T @ v["P"] @ A - np.eye(2)]]],
        minimise=lambda v: np.trace(v["P"]),
    )
    np.testing.assert_allclose(solution.values["P"], solve_discrete_lyapunov(A.T, np.eye(2)), rtol=1e-4)


def test_the_largest_determinant_under_a_bound_is_the_bound():
    bound = np.array([[2.0, 1.0], [1.0, 3.0]])
    solution = lmi.solve(
        {"P": lmi.symmetric_unknown(2)}, lambda v: [[[bound - v["P"]]]], largest_determinant="P"
    )
    np.testing.assert_allclose(solution.values["P"], bound, rtol=1e-4)


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        (lambda G: [[G]], "not symmetric"),
        (lambda G: [[np.eye(2), G], [G, np.eye(2)]], "lower triangle"),
        (lambda G: [[np.eye(2)], [G[:1], np.eye(2)]], "should be"),
        (lambda G: [[G @ G.T]], "not affine"),
    ],
)
def test_a_misstated_condition_is_caught(condition, words):
    with pytest.raises(TypeError, match=words):
        lmi.solve({"G": lmi.Unknown(2, 2)}, lambda v: [condition(v["G"])])


def test_the_line_search_refines_between_points_and_skips_infeasible_ones():
    def solve_at(a):
        if a > 2.5:
            raise lmi.Infeasible
        return (a - 1.75) ** 2, lmi.Solution({}, 1.0)

    assert lmi.line_search(solve_at, [0, 1, 2, 3])[0] == 1.75
    with pytest.raises(lmi.Infeasible):
        lmi.line_search(solve_at, [3, 4])
