import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import core
from core.analysis.security.added_sensor import best_added_sensor
from core.analysis.security.assessment import assess
from core.analysis.security.index import security_index
from core.cli.main import main
from core.model import LinearSystem
from core.numerics.observability import is_observable
from core.plants.base import linear_model
from tests.support import chain, scenario

NOBODY = np.zeros(0, int)


def model_of(A, C, dt=1.0, continuous=False):
    A, C = np.array(A, float), np.array(C, float)
    system = LinearSystem(A, np.zeros((len(A), 0)), C, np.zeros((len(C), 0)))
    return linear_model(system, dt, continuous=continuous)


def observes_exactly(A, C):
    """Kalman's rank test in whole numbers, so without any tolerance."""
    A, C = A.astype(object), C.astype(object)
    rows = [row for k in range(len(A)) for row in C @ np.linalg.matrix_power(A, k)]
    for column in range(len(A)):
        pivot = next((row for row in rows if row[column]), None)
        if pivot is None:
            return False
        rows = [row * pivot[column] - pivot * row[column] for row in rows]
    return True


def brute_force(A, C, trusted=(), observes=observes_exactly):
    """The size of the smallest set whose loss blinds the rest, or None."""
    free = [i for i in range(len(C)) if i not in trusted]
    for size in range(len(free) + 1):
        if any(not observes(A, np.delete(C, list(lost), axis=0)) for lost in combinations(free, size)):
            return size
    return None


def random_plant(seed):
    """Whole numbers: sparse, or with Jordan blocks and repeated rotations behind a change of basis."""
    rng = np.random.default_rng(seed)
    if rng.random() < 0.3:
        n = rng.integers(1, 6)
        A = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.4)
    else:
        blocks = [[[1]], [[1]], [[1]], [[0]], [[-1]], [[1, 1], [0, 1]], [[0, 1], [-1, 0]], np.eye(3, k=1)]
        A = block_diag(*(blocks[i] for i in rng.integers(len(blocks), size=rng.integers(1, 5)))).astype(int)
        n = len(A)
        for i, j in rng.integers(n, size=(rng.integers(8), 2)):
            if i != j:
                A[i] += A[j]
                A[:, j] -= A[:, i]
    p = rng.integers(1, 8)
    C = rng.integers(-2, 3, (p, n)) * (rng.random((p, n)) < rng.uniform(0.4, 1))
    return A, C, np.flatnonzero(rng.random(p) < rng.choice([0, 0.25]))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.booleans())
def test_the_index_equals_brute_force(seed, continuous):
    A, C, trusted = random_plant(seed)
    index, fewest = security_index(model_of(A, C, 0.01, continuous), trusted), brute_force(A, C, trusted)
    assert index.is_exact
    assert index.observable == (fewest != 0)
    if fewest is None:
        assert index.weakest_set is None
        assert index.proven == (len(C) - len(trusted),) * 2
    else:
        assert len(index.weakest_set) == fewest
        assert index.proven == (max(fewest - 1, 0), max(fewest - 1, 0) // 2)
        assert not set(index.weakest_set) & set(trusted)
        assert not observes_exactly(A, np.delete(C, index.weakest_set, axis=0))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_no_other_added_sensor_does_better(seed):
    A, C, _ = random_plant(seed)
    added = best_added_sensor(security_index(model_of(A, C), NOBODY))
    rows = {"copy": C, "state": np.eye(len(A), dtype=int)}
    reached = {kind: [brute_force(A, np.vstack([C, row])) for row in each] for kind, each in rows.items()}
    best = max(reached["copy"] + reached["state"])
    assert reached[added.kind][added.position] == best
    assert (added.observable, added.tolerance.detectable) == (best > 0, max(best - 1, 0))


@pytest.mark.parametrize(
    "plant",
    [
        chain(),
        chain(masses=4, sensors=8),
        {"kind": "platoon"},
        {"kind": "quadruple_tank", "copies": 2},
        {"kind": "power_network", "measured": ["angle", "frequency"]},
        {"kind": "power_network"},
    ],
)
def test_library_plants_equal_brute_force(plant):
    model = scenario(plant).nominal_model()
    fewest = brute_force(model.linear.A, model.linear.C, observes=is_observable)
    assert len(security_index(model, NOBODY).weakest_set) == fewest


def test_a_long_cascade_has_one_mode_which_moves_only_the_first_mass():
    model = scenario(chain(masses=40, sensors=10_000)).nominal_model()
    index = security_index(model, NOBODY)
    assert [mode.vectors.shape[1] for mode in index.modes.each] == [1]
    assert index.proven == index.at_most == (9999, 4999)
    one_per_mass = model_of(model.continuous.A, np.eye(80)[::2], 0.01, continuous=True)
    assert security_index(one_per_mass, NOBODY).weakest_set.tolist() == [0]


def test_a_long_jordan_block_in_a_dense_basis_is_one_mode():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    A = rotation @ (0.5 * np.eye(12) + np.eye(12, k=1)) @ rotation.T
    index = security_index(model_of(A, rotation.T[[0, 3, 0, 7]]), NOBODY)
    assert [mode.value for mode in index.modes.each] == pytest.approx([0.5])
    assert index.weakest_set.tolist() == [0, 2]


def test_sampling_at_half_a_period_hides_the_velocity():
    A, C = [[0, 1], [-1, 0]], [[1, 0]] * 3
    assert security_index(model_of(A, C, 3.0, continuous=True), NOBODY).proven == (2, 1)
    assert not security_index(model_of(A, C, np.pi, continuous=True), NOBODY).observable


def test_past_its_budget_the_search_gives_bounds_that_hold():
    # Any 5 of these rows are independent, so a direction can hide from 4 sensors and no more.
    model = model_of(np.eye(5), np.random.default_rng(1).normal(size=(14, 5)))
    hurried = assess(model, NOBODY, budget=20).summary()
    assert not hurried["exact"]
    assert 1 <= hurried["detectable_attacks"] < 9 <= hurried["detectable_at_most"]
    assert "proven" in hurried["notes"][0]
    assert security_index(model, NOBODY).proven == (9, 4)


def test_the_tank_has_its_published_zeros_and_says_that_it_is_linearised():
    assessment = assess(scenario({"kind": "quadruple_tank"}, dt=1).nominal_model(), NOBODY)
    assert np.sort(assessment.continuous_zeros.real) == pytest.approx([-0.058, -0.0172], abs=3e-4)
    assert np.sort(assessment.sampled_zeros.real) == pytest.approx(np.exp([-0.058, -0.0172]), abs=3e-4)
    assert bool(assessment.basis) != assessment.model.is_linear


@pytest.mark.parametrize(("preset", "word"), [("lpv_switch", "even mix"), ("ekf_sine", "linear part")])
def test_other_plants_say_what_the_figures_rest_on(preset, word):
    assert word in assess(core.load(preset).nominal_model(), NOBODY).summary()["notes"][0]


def test_the_command_prints_json_and_text(capsys):
    assert main(["analyze", "two_of_five", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    model = core.load("two_of_five").nominal_model()
    spare = brute_force(model.linear.A, model.linear.C, observes=is_observable) - 1
    assert summary["observable"]
    assert (summary["detectable_attacks"], summary["correctable_attacks"]) == (spare, spare // 2)
    assert main(["analyze", "two_of_five", "--trusted", "1,2"]) == 0
    assert "observe the plant by themselves" in capsys.readouterr().out


@pytest.mark.parametrize(("text", "message"), [("9", "There is no sensor 9"), ("one", "Expected numbers")])
def test_the_command_names_a_bad_trusted_list(capsys, text, message):
    assert main(["analyze", "two_of_five", "--trusted", text]) == 2
    assert f"--trusted: {message}" in capsys.readouterr().err
