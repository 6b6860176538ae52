import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.attacks.signals import WAVEFORMS
from tests.support import attack, refusal, run, state_space

SILENT = state_space([[0]], [[1], [1]])
T = np.arange(8) / 10
TABLE = {"times": [0.1, 0.3, 0.6], "values": [2, 4, 1]}

CASES = [
    ("step", {"value": -2}, np.full(8, -2)),
    ("ramp", {"slope": 3}, 3 * T),
    ("sine", {"amplitude": 2, "omega": 5, "phase": 1, "offset": 3}, 3 + 2 * np.sin(5 * T + 1)),
    ("square", {"amplitude": 2, "period": 0.4, "duty": 0.75}, [2, 2, 2, 0, 2, 2, 2, 0]),
    ("square", {"period": 0.2, "duty": 0}, np.zeros(8)),
    ("square", {"period": 0.2, "duty": 1}, np.ones(8)),
    ("exponential", {"amplitude": 2, "rate": -3}, 2 * np.exp(-3 * T)),
    ("polynomial", {"coefficients": [1, 2, 3]}, 1 + 2 * T + 3 * T**2),
    ("table", TABLE, [2, 2, 3, 4, 3, 2, 1, 1]),
    ("table", TABLE | {"between": "hold"}, [2, 2, 2, 4, 4, 4, 1, 1]),
]


def played(kind, samples, start=0.0, **settings):
    source = attack("all", kind, start=start, **settings)
    return run(SILENT, dt=0.1, duration=start + (samples - 1) / 10, attacks=[source]).y


@pytest.mark.parametrize("start", [0.0, 0.3, 700.1])
@pytest.mark.parametrize(("kind", "settings", "expected"), CASES)
def test_a_signal_counts_time_from_its_start(kind, settings, expected, start):
    y = played(kind, 8, start, **settings)
    assert not y[:-8].any()
    assert_allclose(y[-8:], np.column_stack([expected, expected]), atol=1e-9)


@pytest.mark.parametrize("signal", WAVEFORMS, ids=lambda each: each.kind_name())
def test_every_waveform_plays_as_the_form_adds_it(signal):
    assert np.abs(played(signal.kind_name(), 20, **signal.starter)).max() > 0


def test_gaussian_noise_is_white_and_independent_across_channels():
    y = played("gaussian", 20_000, std=3)
    assert_allclose(np.cov(np.hstack([y[1:], y[:-1]]).T), 9 * np.eye(4), atol=0.3)


def test_a_random_duty_is_drawn_anew_each_period():
    periods = played("square", 4000, amplitude=2, period=2, duty="random")[:, 0].reshape(-1, 20)
    assert set(periods.ravel()) == {0, 2}
    assert (np.diff(periods) <= 0).all()
    assert periods.mean(axis=1).std() / 2 == pytest.approx(12**-0.5, abs=0.03)


@pytest.mark.parametrize(
    ("kind", "settings", "field"),
    [
        ("table", {"times": [0, 1], "values": [1]}, "values"),
        ("table", {"times": [1, 0], "values": [1, 2]}, "times"),
        ("square", {"duty": 50}, "duty"),
        ("square", {"period": 0}, "period"),
        ("sine", {"frequency": 1}, "frequency"),
        ("sinus", {}, "kind"),
    ],
)
def test_a_bad_signal_names_its_field(kind, settings, field):
    assert refusal(attacks=[attack([1], kind, **settings)]).field == f"attacks.1.signal.{field}"
