import numpy as np
import pytest
from scipy.io import savemat

from tests.support import refusal, scenario, state_space


@pytest.fixture
def file(tmp_path):
    savemat(tmp_path / "plant.mat", {"Ad": np.diag([0.5, 0.25]), "Cd": np.eye(2, dtype=int), "note": "words"})
    return str(tmp_path / "plant.mat")


def test_matrices_come_from_a_matlab_file(file):
    plant = scenario(state_space({"file": file, "variable": "Ad"}, {"file": file, "variable": "Cd"})).plant
    assert (plant.A, plant.C) == (((0.5, 0), (0, 0.25)), ((1, 0), (0, 1)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"variable": "Add"}, "'Ad'"),
        ({"variable": "note"}, "matrix"),
        ({"file": "no.mat"}, "no file"),
        ({"var": "A"}, "var"),
    ],
)
def test_a_bad_reference_names_its_field(file, change, words):
    problem = refusal(state_space({"file": file, "variable": "Ad"} | change, [[1, 0]]))
    assert problem.field == "plant.A"
    assert words in problem.message
