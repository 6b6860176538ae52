"""Alshareef's linear examples, and what their presets say about them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import core
from core.running.consistency import consistency
from core.scenario.noise import Noise
from core.simulation.simulate import simulate


def over_seeds(case, runs):
    """The readings and the first estimator's output in each run."""
    model = case.nominal_model()
    design = case.estimators[0].design(model)
    for seed in range(runs):
        readings = simulate(case.model_copy(update={"seed": seed}), model, lambda share: None).readings(model)
        yield readings, design.advance(design.start(), readings)[0]


def mean_output_error(case, runs=100):
    errors = [
        consistency(out, seen.y, None)["output_error_percent"].value for seen, out in over_seeds(case, runs)
    ]
    return np.mean(errors), np.std(errors) / np.sqrt(runs)


def estimators(preset):
    return core.run(core.load(preset)).estimators.values()


@pytest.mark.parametrize(
    ("V", "W", "percent"), [(0.01, 0.01, 1.59), (0.1, 0.01, 5.03), (0.01, 0.1, 6.29), (0.1, 0.1, 9.89)]
)
def test_the_first_order_output_error(V, W, percent):
    noise = Noise(process_variance=V, sensor_variance=W)
    mean, error = mean_output_error(core.load("kalman_first_order").model_copy(update={"noise": noise}))
    assert mean == pytest.approx(percent, abs=3 * error)


@pytest.mark.parametrize(("second_entry", "percent", "rounding"), [(0.0, 1.4, 0.05), (1.0, 0.61, 0.005)])
def test_the_second_order_output_error(second_entry, percent, rounding):
    case = core.load("kalman_second_order")
    plant = case.plant.model_copy(update={"B": ((0.1,), (second_entry,))})
    mean, error = mean_output_error(case.model_copy(update={"plant": plant}), 40)
    assert mean == pytest.approx(percent, abs=rounding + 3 * error)


def test_the_bands_are_honest_and_the_steady_gain_catches_up():
    result = core.run(core.load("kalman_first_order"))
    varying, steady = result.estimators.values()
    assert np.mean(np.abs(varying.x - result.x) < 2 * varying.evidence["std"]) == pytest.approx(
        0.95, abs=0.03
    )
    assert abs(steady.x[0] - result.x[0]) > abs(varying.x[0] - result.x[0])
    assert_allclose(steady.x[30:], varying.x[30:], atol=1e-9)


def test_the_second_order_energy_ratio():
    (found,) = estimators("h_infinity_second_order")
    assert found.metrics["ratio_to_noise"].value == pytest.approx(2.17, abs=0.005)
    assert found.guaranteed


def test_under_gaussian_noise_h_infinity_is_nearly_as_good_as_kalman():
    h_infinity, kalman = estimators("h_infinity_gaussian")
    assert h_infinity.rmse == pytest.approx(kalman.rmse, rel=0.03)


@pytest.mark.parametrize("preset", ["identify_by_kalman", "identify_by_h_infinity"])
def test_identification_has_little_bias(preset):
    last = [output["parameters"][-1] for _, output in over_seeds(core.load(preset), 25)]
    assert_allclose(np.mean(last, axis=0), [0.9, 1], rtol=0.014)


def test_a_wrong_stiffness_shows_in_the_consistency_metrics():
    right, wrong = estimators("wrong_stiffness")
    assert (right.guaranteed, wrong.guaranteed) == (True, False)
    assert wrong.rmse > 5 * right.rmse
    assert all(wrong.metrics[key].value > 3 * right.metrics[key].value for key in ("nees", "nis"))
