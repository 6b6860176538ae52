import pickle

import numpy as np
import pytest

from core import ScenarioError
from tests.support import chain, run, scenario, state_space


def family(plant):
    return scenario(plant).nominal_model().parameters


@pytest.mark.parametrize(
    ("values", "plant"),
    [
        ({"stiffness": 10}, chain(stiffness=10)),
        ({"stiffness[2]": 10, "mass[1]": 3}, chain(stiffness=[15, 10], mass=[3, 1])),
    ],
)
def test_a_varied_model_is_the_model_of_the_varied_plant(values, plant):
    varied, expected = family(chain()).varied(values), scenario(plant).nominal_model()
    np.testing.assert_array_equal(varied.linear.A, expected.linear.A)
    np.testing.assert_array_equal(varied.linear.B, expected.linear.B)


def test_entries_count_from_one():
    parameters = family(state_space([[0.1, 0.2], [0.3, 0.4]], [[1, 0]]))
    assert parameters.value("A[1,2]") == 0.2
    assert parameters.varied({"A[2, 1]": 0.9}).linear.A.tolist() == [[0.1, 0.2], [0.9, 0.4]]
    assert all(np.isfinite(parameters.value(name)) for name in parameters.names())


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"stifness": 1}, "Did you mean 'stiffness'"),
        ({"stiffness[3]": 1}, r"from stiffness\[1\] to stiffness\[2\]"),
        ({"mass": 0}, "make no plant"),
    ],
)
def test_a_wrong_parameter_is_explained(values, words):
    with pytest.raises(ScenarioError, match=words):
        family(chain()).varied(values)


def test_the_family_does_not_carry_the_true_state():
    assert pickle.loads(pickle.dumps(family(chain(x0=[1, 2, 3, 4])))).plant.x0 is None


def test_a_wrong_model_costs_accuracy_and_the_guarantee():
    methods = [{"kind": "luenberger", "name": str(k), "model": {"stiffness": k}} for k in (15, 10)]
    right, wrong = run(estimators=methods).estimators.values()
    assert (right.guaranteed, wrong.guaranteed) == (True, False)
    assert "stiffness" in wrong.guarantee
    assert wrong.final_error > 30 * right.final_error
