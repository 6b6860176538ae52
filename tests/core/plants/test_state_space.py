import control
import pytest
from numpy.testing import assert_allclose

from tests.support import refusal, run, state_space

A, B, C, D = (
    [[-0.5, 0.4], [-0.3, -0.2]],
    [[1, 0], [0.5, 2]],
    [[1, 0], [1, -1], [0, 3]],
    [[0, 1], [2, 0], [0, 0]],
)
RANDOM_INPUT = [{"signal": {"kind": "gaussian"}}]


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_response_agrees_with_python_control(time):
    result = run(state_space(A, C, time, B=B, D=D, x0=[1, -2]), dt=0.1, duration=20, inputs=RANDOM_INPUT)
    peer = control.ss(A, B, C, D).sample(0.1) if time == "continuous" else control.ss(A, B, C, D, 0.1)
    response = control.forced_response(peer, inputs=result.u.T, initial_state=[1, -2])
    assert_allclose(result.x, response.states.T, atol=1e-11)
    assert_allclose(result.y, response.outputs.T, atol=1e-11)


def test_offsets_move_the_operating_point_and_estimators_allow_for_them():
    plant = state_space([[0.5]], [[2]], B=[[1]], D=[[3]], input_offset=4, output_offset=20)
    step = {"signal": {"kind": "step", "value": 5}}
    result = run(
        plant, dt=1, duration=200, inputs=[step], estimators=["luenberger", "kalman", "multi_observer"]
    )
    assert_allclose([result.x[-1, 0], result.y[-1, 0]], [2, 27])
    assert all(each.final_error < 1e-9 for each in result.estimators.values())


@pytest.mark.parametrize(
    ("field", "value", "expected", "found"),
    [
        ("A", [[1, 2, 3], [4, 5, 6]], "2×2", "2×3"),
        ("B", [[1], [2], [3]], "2×1", "3×1"),
        ("C", [[1, 0, 0]], "1×2", "1×3"),
        ("D", [[1, 2]], "3×2", "1×2"),
        ("x0", [1, 2, 3], "2 values", "found 3"),
    ],
)
def test_a_wrong_shape_names_the_matrix_and_both_sizes(field, value, expected, found):
    problem = refusal(state_space(A, C, B=B) | {field: value})
    assert problem.field == f"plant.{field}"
    assert expected in problem.message
    assert found in problem.message
