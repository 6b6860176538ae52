import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import run, state_space


@pytest.mark.parametrize(("dt", "duration", "samples"), [(0.01, 5, 501), (0.1, 0.3, 4), (0.4, 1, 3)])
def test_samples_lie_at_multiples_of_dt_up_to_the_duration(dt, duration, samples):
    assert_allclose(run(dt=dt, duration=duration).t, dt * np.arange(samples))


@pytest.mark.parametrize(
    ("given", "matrix"),
    [(2, [[2, 0], [0, 2]]), ([1, 0], [[1, 0], [0, 0]]), ([[2, 1], [1, 1]],) * 2, ([[1, 1], [1, 1]],) * 2],
)
def test_both_noises_have_their_covariance_per_sample_and_are_independent(given, matrix):
    noise = {"process_variance": given, "sensor_variance": given}
    result = run(state_space(np.zeros((2, 2)), np.eye(2)), duration=300, noise=noise)
    draws = np.hstack([result.x[1:], (result.y - result.x)[:-1]])
    assert_allclose(np.cov(draws.T), np.kron(np.eye(2), matrix), atol=0.06)


@pytest.mark.parametrize(("time", "A", "gain"), [("continuous", 0, 0.1), ("discrete", 1, 1)])
def test_a_disturbance_adds_to_the_rate_or_to_the_next_state(time, A, gain):
    push = {"signal": {"kind": "step", "value": 2}}
    result = run(state_space([[A]], [[1]], time), dt=0.1, duration=1, disturbances=[push])
    assert_allclose(result.x[:, 0], 2 * gain * np.arange(11))


def test_a_disturbed_sensor_is_not_under_attack():
    bias = {"target": "sensors", "channels": [2], "signal": {"kind": "step", "value": 3}}
    result = run(disturbances=[bias])
    assert_allclose(result.y[:, 1] - result.y[:, 3], 3)
    assert not result.trace.under_attack.any()
