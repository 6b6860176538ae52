import numpy as np
import pytest
from scipy.stats import binom

import core
from core.detectors.cusum import Cusum, alarm_rate, tuned_threshold
from core.estimators.base import Readings
from tests.support import run, scenario


@pytest.mark.parametrize(("threshold", "run_length"), [(4, 335.4), (5, 930.9)])
def test_run_lengths_are_the_tabulated_ones(threshold, run_length):
    assert 1 / alarm_rate(0.5, threshold) == pytest.approx(run_length, abs=0.1)


@pytest.mark.parametrize("drift", [0.05, 0.5, 2])
def test_the_rarest_rate_agrees_with_siegmunds_approximation(drift):
    b = 2 * drift * (tuned_threshold(drift, 1e-12) + 1.166)
    assert np.log10((np.exp(b) - b - 1) / (2 * drift**2)) == pytest.approx(12, abs=0.01 + drift**3 / 20)


@pytest.mark.parametrize("rate", [0.001, 0.05])
def test_the_rate_holds_while_sensors_come_and_go(rate):
    rng, count = np.random.default_rng(1), 200_000
    innovation = np.where(rng.random((count, 3)) < 0.5, np.nan, rng.normal(size=(count, 3)))
    watched = {"innovation": innovation, "nis": np.nansum(innovation**2, axis=1)}
    design = Cusum(false_alarm_rate=rate).design(scenario().nominal_model())
    output, _ = design.advance(0.0, Readings(np.arange(count), innovation, innovation, watched))
    silent = np.isnan(innovation).all(axis=1)
    low, high = binom.interval(0.999, (~silent).sum(), rate)
    assert low <= output["alarm"].sum() <= high
    assert not output["alarm"][silent].any()


def test_an_unreachable_rate_is_refused():
    found = run(detectors=[{"kind": "cusum", "false_alarm_rate": 0.6}]).detectors["cusum"]
    assert (found.status, found.blamed_field) == ("inapplicable", "detectors.1.false_alarm_rate")


def test_it_catches_a_small_bias_that_chi_square_misses():
    found = core.run(core.load("small_bias")).detectors
    assert found["chi_square"].alarms == 0
    assert found["cusum"].alarms >= 5
    assert found["cusum"].delay < 1
    assert found["cusum"].false_alarm_rate == 0
