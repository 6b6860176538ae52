import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import attack, chain, refusal, run, state_space

SPLIT = state_space([[0.9, 0], [0, 0.8]], [[1, 0], [2, 0], [0, 1], [0, 3]])


def added(result):
    return result.y - result.trace.honest


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    channels=st.sets(st.integers(1, 5), min_size=1, max_size=2),
    offset=st.none() | st.lists(st.floats(-1, 1), min_size=2, max_size=2),
    size=st.sampled_from([1e-3, 1.0, 1e3]),
    start=st.sampled_from([0.0, 1.0]),
)
def test_it_never_defeats_an_estimator_whose_guarantee_holds(channels, offset, size, start):
    mimic = attack(sorted(channels), "mimic", start=start, size=size, offset=offset)
    result = run(chain(masses=1), attacks=[mimic], estimators=["multi_observer", "secure_fusion"])
    for estimator in result.estimators.values():
        assert estimator.guaranteed
        assert estimator.final_error < 1e-4


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000), sensors=st.integers(2, 6))
def test_with_half_of_the_sensors_two_states_give_the_same_readings(seed, sensors):
    random = np.random.default_rng(seed)
    A, C = 0.95 * np.linalg.qr(random.standard_normal((3, 3)))[0], random.standard_normal((sensors, 3))
    state, offset = random.standard_normal((2, 3))
    halves = np.array_split(random.permutation(sensors) + 1, 2)
    one, other = (
        run(
            state_space(A.tolist(), C.tolist(), x0=x0.tolist()),
            duration=0.5,
            attacks=[attack(half.tolist(), "mimic", offset=offset.tolist(), size=size)],
        )
        for x0, half, size in [(state, halves[0], 1), (state + offset, halves[1], -1)]
    )
    assert np.allclose(one.y, other.y, atol=1e-10)
    assert np.allclose(other.x[0] - one.x[0], offset)


def test_past_the_index_the_automatic_offset_makes_the_readings_those_of_another_state():
    attacked = run(SPLIT | {"x0": [1, 1]}, attacks=[attack([3, 4], "mimic", size=2)])
    assert np.allclose(attacked.y, run(SPLIT | {"x0": [1, 3]}).y)


def test_otherwise_the_automatic_offset_is_what_the_others_see_least():
    plant = state_space([[0.9, 0], [0, 0.8]], [[1, 0], [0, 1], [1, 0], [0, 0.01]])
    assert added(run(plant, attacks=[attack([1, 2], "mimic")]))[0] == pytest.approx([0, 1, 0, 0])


def test_the_offset_is_that_at_the_start_of_the_attack():
    result = run(SPLIT, dt=1, duration=4, attacks=[attack([2], "mimic", start=2, offset=[1, 5])])
    assert added(result)[:, 1] == pytest.approx([0, 0, 2, 1.8, 1.62])


@pytest.mark.parametrize(
    ("tables", "field"),
    [
        ({"attacks": [attack([1], "mimic", offset=[1])]}, "attacks.1.signal.offset"),
        ({"attacks": [attack([1], "mimic", target="actuators")]}, "attacks.1.target"),
        ({"attacks": [attack([1], "mimic") | {"mode": "replace"}]}, "attacks.1.mode"),
        ({"inputs": [{"signal": {"kind": "mimic"}}]}, "inputs.1.signal.kind"),
    ],
)
def test_a_misfit_is_refused_at_its_field(tables, field):
    assert refusal(**tables).field == field


@pytest.mark.parametrize("idle", [{"start": 99.0}, {"random_count": 0}])
@pytest.mark.parametrize("kind", ["mimic", "stealthy", "zero_dynamics"])
def test_a_synthesised_attack_without_samples_or_channels_changes_nothing(kind, idle):
    target = "actuators" if kind == "zero_dynamics" else "sensors"
    assert np.array_equal(run(attacks=[attack([1], kind, target=target) | idle]).y, run().y)
