import control
import numpy as np
import pytest

from core.estimators import ESTIMATORS
from tests.support import attack, chain, refusal, run, scenario, state_space

UNSTABLE = state_space([[1.2]], [[1]], B=[[1]], x0=[1])
SHORT = {"dt": 1, "duration": 20}


def test_lqr_agrees_with_python_control():
    model = scenario(controller={"Q": [4, 1, 2, 1], "R": 0.1}).nominal_model()
    gain, *_ = control.dlqr(model.linear.A, model.linear.B, np.diag([4, 1, 2, 1]), 0.1 * np.eye(2))
    np.testing.assert_allclose(model.feedback, gain, atol=1e-9)


def test_poles_of_a_continuous_plant_are_in_the_s_plane():
    model = scenario(controller={"poles": [-2, -3, "-4+1i", "-4-1i"]}).nominal_model()
    found = np.log(np.linalg.eigvals(model.linear.A - model.linear.B @ model.feedback)) / model.dt
    np.testing.assert_allclose(np.sort_complex(found.round(6)), [-4 - 1j, -4 + 1j, -3, -2], atol=1e-5)


def test_feedback_on_the_true_state_has_its_closed_form():
    result = run(UNSTABLE, controller={"gain": 0.7}, **SHORT)
    np.testing.assert_allclose(result.x[:, 0], 0.5 ** np.arange(21))
    np.testing.assert_allclose(result.u, -0.7 * result.x)


def test_zero_gain_is_the_open_loop_under_every_kind_of_attack():
    tables = {
        "duration": 1,
        "inputs": [{"signal": {"kind": "sine"}}],
        "noise": {"process_variance": 1e-4, "sensor_variance": 1e-3},
        "attacks": [
            attack([1], "gaussian", start=0.2),
            {"channels": [2], "mode": "replay", "start": 0.3},
            {"target": "actuators", "channels": [1], "mode": "delay", "start": 0.4},
        ],
        "estimators": ["kalman"],
    }
    closed, opened = (
        run(controller={"gain": np.zeros((2, 4)), "estimator": "kalman"}, **tables),
        run(**tables),
    )
    for key in ("x", "y", "u"):
        np.testing.assert_allclose(getattr(closed, key), getattr(opened, key), atol=1e-12)


@pytest.mark.parametrize("kind", [each.kind_name() for each in ESTIMATORS])
def test_the_command_is_made_from_the_estimate_that_is_reported(kind):
    tables = {"duration": 0.3, "noise": {"sensor_variance": 1e-4}, "estimators": [kind]}
    if run(**tables).estimators[kind].x is None:
        assert refusal(controller={"estimator": kind}, **tables).message
        return
    result = run(controller={"estimator": kind}, **tables)
    np.testing.assert_allclose(result.u, -result.estimators[kind].x @ result.model.feedback.T, atol=1e-6)


def test_with_feedthrough_it_acts_on_the_prediction():
    plant = UNSTABLE | {"D": [[2]]}
    result = run(plant, controller={"gain": 0.7, "estimator": "kalman"}, estimators=["kalman"], **SHORT)
    np.testing.assert_allclose(result.u, -0.7 * result.estimators["kalman"].evidence["predicted"], atol=1e-12)
    np.testing.assert_allclose(result.y, result.x + 2 * result.u)
    assert abs(result.x[-1, 0]) < 1e-4
    assert "predicted estimate" in " ".join(result.notes)


def test_a_lie_moves_the_plant_under_a_kalman_filter_and_not_under_a_secure_estimator():
    def ends_at(kind):
        controller = {"poles": [-4, -5, -6, -7], "estimator": kind}
        result = run(chain(), controller=controller, estimators=[kind], attacks=[attack([2, 5], "ramp")])
        return np.linalg.norm(result.x[-1])

    assert ends_at("kalman") > 0.3
    assert ends_at("multi_observer") < 1e-3


def test_an_unstable_loop_ends_as_diverged():
    result = run(UNSTABLE, controller={"gain": -1}, estimators=["kalman"], dt=1, duration=200)
    assert result.estimators["kalman"].status == "diverged"
    assert "does not stabilise" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("plant", "controller", "field", "words"),
    [
        (UNSTABLE, {"gain": 1, "poles": [0.5]}, "controller.gain", "Keep one"),
        (UNSTABLE, {"gain": [[1, 2]]}, "controller.gain", "1×1"),
        (UNSTABLE, {"estimator": "kalmann"}, "controller.estimator", "Did you mean 'kalman'"),
        (UNSTABLE, {"estimator": "kalman", "compensate": True}, "controller.compensate", "recovers no"),
        (state_space([[0.5]], [[1]]), {}, "controller", "no inputs"),
        (UNSTABLE | {"B": [[0]]}, {}, "controller", "cannot reach"),
    ],
)
def test_a_controller_that_cannot_work_is_explained(plant, controller, field, words):
    problem = refusal(plant, controller=controller, estimators=["kalman"], **SHORT)
    assert problem.field == field
    assert words in problem.message
