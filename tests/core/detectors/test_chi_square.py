import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from tests.support import attack, run

NOISE = {"process_variance": 1e-5, "sensor_variance": 1e-3}


def detector(watched, rate=0.01, **tables):
    settings = {"kind": "chi_square", "estimator": watched, "false_alarm_rate": rate}
    return run(estimators=[watched] if watched else [], detectors=[settings], **tables).detectors[
        "chi_square"
    ]


@pytest.mark.parametrize("watched", ["kalman", "luenberger"])
@pytest.mark.parametrize("rate", [0.01, 0.1])
def test_the_false_alarm_rate_is_the_one_asked_for(watched, rate):
    found = detector(watched, rate, noise=NOISE, duration=400)
    assert found.false_alarm_rate == pytest.approx(rate, rel=0.15)
    assert (found.delay, found.miss_rate) == (None, None)


@pytest.mark.parametrize("watched", ["kalman", "luenberger"])
def test_missing_readings_lower_the_threshold_and_keep_the_rate(watched):
    drop = {"channels": [2, 4, 5], "mode": "drop", "start": 1}
    found = detector(watched, 0.05, noise=NOISE, duration=400, attacks=[drop])
    assert_allclose(found.evidence["threshold"][[99, 100]], chi2.isf(0.05, [5, 2]))
    assert found.evidence["alarm"].mean() == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("watched", ["kalman", "luenberger", None])
def test_without_noise_it_is_silent_until_the_attack(watched):
    found = detector(watched, attacks=[attack([1], value=0.1, start=2)])
    assert np.flatnonzero(found.evidence["alarm"])[0] == 200
    assert (found.delay, found.false_alarm_rate) == (0, 0)


def test_it_cannot_watch_a_method_without_innovations():
    found = detector("multi_observer")
    assert (found.status, found.blamed_field) == ("inapplicable", "detectors.1.estimator")


def test_it_fails_openly_when_its_own_filter_diverges():
    found = detector(None, attacks=[attack([1], value="inf", start=2)])
    assert found.status == "diverged"
    assert "t = 2 s" in found.message
