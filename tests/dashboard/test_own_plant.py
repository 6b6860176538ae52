import numpy as np
import pytest
from scipy.io import savemat

import core
from core.errors import ScenarioError
from dashboard.services.drafts import Draft
from dashboard.services.editing import Edit
from tests.saving import saved
from tests.support import attack, document, shared_file

A, B, C = [[0.9, 0.1, 0], [0, 0.8, 0.1], [0, 0, 0.7]], [[0], [0], [1]], [[1, 0, 0], [1, 1, 0], [1, 0, 1]]


def crowded():
    """Every part of it is tied to a plant of two states and five sensors."""
    return Draft(
        document=document(
            {"kind": "mass_spring_damper", "sensors": 5},
            duration=1,
            inputs=[{"channels": [1], "signal": {"kind": "sine"}}],
            attacks=[attack([2, 5], start=0.5)],
            noise={"sensor_variance": [1e-4] * 5},
            estimators=[{"kind": "luenberger", "poles": [-3, -4]}, {"kind": "kalman", "P0": 2}],
        )
    )


def opened(workbench, files, draft=None):
    digests = {name: workbench.uploads.put(content) for name, content in files.items()}
    return workbench.edited(draft or crowded(), Edit(do="open", value=digests))


def statuses(workbench, draft):
    return {row["status"] for row in core.run(workbench.scenario(draft)).summary()["estimators"].values()}


@pytest.mark.parametrize(
    "files",
    [
        {"p.mat": saved(savemat, {"sys": {"a": A, "b": B, "c": C, "d": [], "Ts": 2}})},
        {"p.npz": saved(np.savez, A=A, B=np.ravel(B), C=C, d=0.3, dt=2)},
        {"p.m": f"A = {A}; B = {B};\nC = {C};\nTs = 2;".encode()},
    ],
)
def test_a_file_becomes_the_plant_and_only_what_does_not_fit_changes(workbench, files):
    draft, outcome = opened(workbench, files)
    scenario = workbench.scenario(draft)
    np.testing.assert_array_equal(scenario.nominal_model().linear.A, A)
    assert (scenario.dt, scenario.duration, scenario.plant.D) == (2, 200, None)
    assert (scenario.attacks[0].channels, scenario.attacks[0].start) == ((2,), 100)
    assert draft.document["estimators"] == [{"kind": "luenberger"}, {"kind": "kalman", "P0": 2}]
    assert statuses(workbench, draft) == {"ok"}
    assert "Took A (3×3" in outcome.notice


def test_the_power_grid_comes_from_two_files(workbench):
    files = {name: shared_file(f"data/{name}").read_bytes() for name in ("ieee14_A.mat", "ieee14_C.mat")}
    draft, outcome = opened(workbench, files)
    assert "C (35×10, from ieee14_C.mat: Ctilde)" in outcome.notice
    assert "removed input 1" in outcome.notice
    assert "ok" in statuses(workbench, draft)


def test_matrices_may_come_one_after_another(workbench):
    draft, _ = opened(workbench, {"A.csv": b"0,1\n-2,-3\n"})
    assert draft.document["plant"]["C"] == [[1, 0], [0, 1]]
    draft, _ = opened(workbench, {"c.csv": b"1,0\n"}, draft)
    assert (draft.document["plant"]["A"], draft.document["plant"]["C"]) == ([[0, 1], [-2, -3]], [[1, 0]])


def test_unclear_names_are_listed(workbench):
    draft, outcome = opened(workbench, {"p.mat": saved(savemat, {"Phi": A, "H": C})})
    assert draft.document == crowded().document
    assert "Phi (3×3), H (3×3)" in outcome.notice
    assert "p.mat: Phi" in outcome.notice


@pytest.mark.parametrize("header", ["t,y\n", ""])
def test_a_log_named_like_a_matrix_is_still_a_log(workbench, header):
    log = header + "".join(f"{k / 100},{k % 7}\n" for k in range(20))
    draft, _ = opened(workbench, {"run_a.csv": log.encode()})
    assert draft.log == "run_a.csv"


def test_matrices_that_disagree_are_refused(workbench):
    with pytest.raises(ScenarioError, match="Expected a 1×3 matrix"):
        opened(workbench, {"p.npz": saved(np.savez, A=A, C=[[1, 0]])})


def test_a_snippet_that_samples_its_matrices_is_continuous(workbench):
    text = "A = [0 1; -2 -3]; C = [1 0];\nTs = 0.1;\nsysd = c2d(ss(A, [], C, []), Ts);"
    draft, _ = workbench.edited(crowded(), Edit(do="snippet", value=text))
    assert workbench.scenario(draft).plant.time == "continuous"


@pytest.mark.parametrize("kind", ["transfer_function", "nonlinear", "random_lpv", "pneumatic_muscle"])
def test_another_kind_still_runs(workbench, kind):
    draft, _ = workbench.edited(crowded(), Edit(do="kind", path="plant", value=kind))
    assert "ok" in statuses(workbench, draft)
