import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import core
from core.model.polytope_checks import identifiable_weights, polytope_notes, unobservable_mix
from tests.support import chain, document, refusal, run, scenario

A = [[[0.5, 0.4], [-0.3, 0.2]], [[-0.2, 0.6], [0.1, 0.7]]]
B = [[[1, 0], [0, 2]], [[0.5, 1], [-1, 0]]]
C = [[[1, 0], [0, 1]], [[2, 1], [0, -1]]]
SCHEDULE = [{"start": 0, "alpha": [0.8, 0.2]}, {"start": 0.9, "alpha": [0.1, 0.9]}]
NOISY_INPUTS = [{"channels": "all", "signal": {"kind": "gaussian", "std": 1}}]


def lpv(**settings):
    return {"kind": "lpv", "A": A, "B": B, "C": C, "x0": [1, -1], "schedule": SCHEDULE} | settings


def polytope(plant):
    return scenario(plant).nominal_model().polytope


def mixed(alpha, stack):
    return sum(share * np.array(matrix) for share, matrix in zip(alpha, stack, strict=True))


@pytest.mark.parametrize("transition", ["switched", "smooth"])
def test_a_discrete_plant_obeys_its_equations(transition):
    result = run(lpv(transition=transition), inputs=NOISY_INPUTS, duration=7)
    x, u = result.x, result.u
    for k, alpha in enumerate(result.trace.alpha[:-1]):
        assert np.allclose(x[k + 1], mixed(alpha, A) @ x[k] + mixed(alpha, B) @ u[k])
        assert np.allclose(result.y[k], mixed(alpha, C) @ x[k])


def test_a_continuous_plant_agrees_with_an_integrator():
    push = [{"target": "states", "channels": [2], "signal": {"kind": "step", "value": 3}}]
    plant = lpv(time="continuous", transition="smooth")
    result = run(plant, inputs=NOISY_INPUTS, disturbances=push, dt=0.2, duration=1.4)
    for k, alpha in enumerate(result.trace.alpha[:-1]):
        drift, forced = mixed(alpha, A), mixed(alpha, B) @ result.u[k] + [0, 3]
        flow = solve_ivp(
            lambda _, x, M, f: M @ x + f, (0, 0.2), result.x[k], args=(drift, forced), rtol=1e-10
        )
        assert np.allclose(result.x[k + 1], flow.y[:, -1], atol=1e-5)


def test_a_switch_falls_on_its_sample_despite_rounding():
    assert 3 * 0.3 < 0.9
    assert run(lpv(), dt=0.3, duration=1.2).trace.alpha[:, 0] == pytest.approx([0.8, 0.8, 0.8, 0.1, 0.1])


def test_a_smooth_mix_is_a_raised_cosine_between_its_entries():
    schedule = [{"start": 1, "alpha": [1, 0]}, {"start": 3, "alpha": [0, 1]}]
    result = run(lpv(schedule=schedule, transition="smooth"))
    share = (1 - np.cos(np.pi * np.clip((result.t - 1) / 2, 0, 1))) / 2
    assert np.allclose(result.trace.alpha, np.column_stack([1 - share, share]))


def test_a_loop_without_gain_moves_as_the_open_plant():
    plant, tables = lpv(transition="smooth"), {"inputs": NOISY_INPUTS, "duration": 1.5}
    closed = run(plant, controller={"kind": "state_feedback", "gain": [[0, 0], [0, 0]]}, **tables)
    assert np.allclose(closed.y, run(plant, **tables).y)


@pytest.mark.parametrize("plant", [lpv(), {"kind": "lpv_chain"}, {"kind": "random_lpv", "vertices": 2}])
def test_the_model_holds_no_trace_of_the_schedule(plant):
    secret = [{"start": 0, "alpha": [0.123456, 0.876544]}]
    model = scenario(plant | {"schedule": secret}).nominal_model()
    assert np.float64(0.123456).tobytes() not in (packed := pickle.dumps(model))
    assert np.array(0.123456, ">f8").tobytes() not in packed
    assert np.allclose(model.linear.A, model.polytope.at(np.array([0.5, 0.5])).A)


def test_a_fixed_filter_promises_nothing():
    kalman = run(lpv(), estimators=["kalman"]).estimators["kalman"]
    assert kalman.guaranteed is False
    assert "fixed model" in kalman.guarantee


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from(["discrete", "continuous"]))
def test_a_random_plant_shrinks_under_any_switching(seed, states, time):
    corners = np.eye(3)[np.random.default_rng(seed).integers(3, size=20)].tolist()
    schedule = [{"start": k, "alpha": alpha} for k, alpha in enumerate(corners)]
    plant = {"kind": "random_lpv", "seed": seed, "states": states, "time": time, "schedule": schedule}
    size = np.linalg.norm(run(plant | {"x0": [1] * states}, dt=1, duration=20).x, axis=1)
    assert (size[1:] <= size[:-1] * (0.9 if time == "discrete" else np.exp(-0.1)) * (1 + 1e-9)).all()


def test_the_seed_alone_picks_the_random_vertices():
    first, again, other = (
        polytope({"kind": "random_lpv", "seed": seed, "sensors": sensors}).A
        for seed, sensors in ((1, 1), (1, 4), (2, 1))
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("coupling", ["cascade", "newton"])
def test_a_chain_at_a_constant_mix_is_the_plain_chain(coupling):
    common = {"masses": 3, "mass": [1, 2, 3], "coupling": coupling}
    schedule = [{"alpha": [0.1, 0.2, 0.3, 0.4]}]
    varying = {"kind": "lpv_chain", "varies": "both", "damping_limits": [1, 3], "schedule": schedule}
    plain = chain(stiffness=15 * (0.3 * 0.5 + 0.7 * 1.5), damping=2 * (0.4 * 1 + 0.6 * 3))
    assert np.allclose(*(run(plant | common, inputs=NOISY_INPUTS).y for plant in (varying, plain)))


@pytest.mark.parametrize("kind", ["lpv_chain", "random_lpv"])
def test_written_out_vertices_make_the_same_plant(kind):
    given = core.load(document({"kind": kind, "sensors": 2}, inputs=NOISY_INPUTS, duration=0.5))
    typed = given.model_copy(update={"plant": given.plant.typed()})
    assert np.allclose(core.run(given).y, core.run(typed).y)


def test_a_blind_mix_is_found_between_observable_vertices():
    # x2 reaches the sensor through A[1,2] = 0.3 α1 − 0.7 α2 alone.
    plant = lpv(A=[[[0.5, 0.3], [0.2, 0.1]], [[0.1, -0.7], [0.4, 0.3]]], C=[[1, 0]])
    assert unobservable_mix(polytope(plant)) == pytest.approx([0.7, 0.3])
    assert "not observable at the mix α1 = 0.7, α2 = 0.3" in run(plant).notes[0]


@pytest.mark.parametrize("plant", [lpv(C=[[1, 0]]), {"kind": "lpv_chain", "masses": 4}])
def test_a_sound_plant_gets_no_note(plant):
    assert polytope_notes(polytope(plant)) == []


@pytest.mark.parametrize(
    ("settings", "revealed"),
    [
        ({"vertices": 5}, 4),
        ({"vertices": 8}, 4),
        ({"vertices": 8, "sensors": 2}, 6),
        ({"vertices": 5, "inputs": 0}, 2),
    ],
)
def test_no_more_weights_are_revealed_than_the_transfer_function_has_coefficients(settings, revealed):
    assert identifiable_weights(polytope({"kind": "random_lpv"} | settings)) == revealed


def test_the_four_corners_of_a_chain_hold_only_two_quantities():
    (note,) = polytope_notes(polytope({"kind": "lpv_chain", "varies": "both"}))
    assert "only 2 combinations" in note
    assert "the very same plant" in note


def test_a_vertex_that_is_a_mix_of_others_cannot_be_identified():
    plant = lpv(A=[*A, mixed([0.5, 0.5], A).tolist()], B=B[0], C=[[1, 0]], schedule=[])
    assert "2 free weights, but the readings reveal only 1" in run(plant).notes[0]


@pytest.mark.parametrize(
    ("plant", "field", "words"),
    [
        (lpv(A=[A[0], [[1]]]), "A.2", "2×2"),
        (lpv(A=[A[0], "1 x; 0 1"]), "A.2", "x"),
        (lpv(B=[B[0], [[1], [0]]]), "B.2", "as at vertex 1"),
        (lpv(B=[*B, B[0]]), "B", "one per vertex"),
        (lpv(C=[[1, 0, 0]]), "C", "1×2"),
        (lpv(schedule=[{"alpha": [1]}]), "schedule.1.alpha", "one per vertex"),
        (lpv(schedule=[{"alpha": [0.5, 0.6]}]), "schedule.1.alpha", "add up to 1.1"),
        (lpv(schedule=[{"alpha": [1.5, -0.5]}]), "schedule.1.alpha", "0 or more"),
        (lpv(schedule=SCHEDULE[::-1]), "schedule.2.start", "after"),
        ({"kind": "lpv_chain", "stiffness_limits": [2, 1]}, "stiffness_limits", "rising"),
        ({"kind": "lpv_chain", "hardening": 1}, "hardening", "Unknown key"),
    ],
)
def test_bad_input_is_refused_at_its_field(plant, field, words):
    problem = refusal(plant)
    assert problem.field == f"plant.{field}"
    assert words in problem.message
