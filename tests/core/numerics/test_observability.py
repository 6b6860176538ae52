import numpy as np
import pytest

from core.numerics.observability import SensorViews, is_detectable, is_observable, observable_basis
from tests.support import chain, scenario


def test_twenty_distinct_modes_are_seen_by_their_sum():
    assert is_observable(-np.diag(np.arange(1.0, 21)), np.ones((1, 20)))


@pytest.mark.parametrize("form", ["continuous", "linear"])
def test_one_sensor_observes_a_cascade_of_ten_masses(form):
    system = getattr(scenario(chain(masses=10, sensors=1)).nominal_model(), form)
    assert is_observable(system.A, system.C)


@pytest.mark.parametrize(("hidden_mode", "detectable"), [(0.5, True), (1.0, False), (-1.2, False)])
def test_a_hidden_mode_is_found_in_any_coordinates(hidden_mode, detectable):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    A, C = turn @ np.diag([0.9, 0.2, hidden_mode]) @ turn.T, np.array([[1.0, 1, 0]]) @ turn.T
    assert len(observable_basis(A, C)) == 2
    assert is_detectable(A, C) is detectable


def test_subsets_are_judged_in_a_batch():
    views = SensorViews(np.diag([1.1, 0.5]), np.array([[1.0, 0], [2, 0], [0, 1], [0, 3]]))
    subsets = np.array([[0, 1], [0, 2], [2, 3]])
    assert views.observe(subsets).tolist() == [False, True, False]
    assert views.detect(subsets).tolist() == [True, True, False]
