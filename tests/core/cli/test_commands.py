import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import core
from core.cli.main import main
from tests.support import ROOT, attack, chain, document, shared_file, state_space


@pytest.fixture
def command(capsys):
    def call(*arguments, status=0):
        assert main([str(each) for each in arguments]) == status
        out, err = capsys.readouterr()
        assert not (out if status else err)
        return err if status else out

    return call


@pytest.fixture
def saved(tmp_path):
    def save(plant=None, **tables):
        path = tmp_path / "mine.json"
        path.write_text(json.dumps(document(plant, **tables)))
        return path

    return save


def test_two_of_five_gives_its_stated_result(command):
    found = json.loads(command("run", shared_file("scenarios/two_of_five.toml"), "--json"))["estimators"]
    assert found["multi_observer"]["final_error"] < 1e-4
    assert found["multi_observer"]["suspects"] == [2, 5]
    assert found["luenberger"]["final_error"] > 1


def test_the_heater_log_gives_its_stated_result(command, tmp_path):
    shared_file("data/tclab_apmonitor_mimo_steps.csv")
    path, out = shared_file("scenarios/heater_log.toml"), tmp_path / "heater.npz"
    summary = json.loads(command("run", path, "--json", "--out", out))
    assert summary["detectors"]["chi_square"]["alarms"] == 5
    assert summary["estimators"]["kalman"]["rmse"] is None
    with np.load(out) as arrays:
        assert "x" not in arrays
        assert np.flatnonzero(arrays["chi_square/alarm"]).tolist() == [257, 300, 301, 302, 303]
        assert_allclose(arrays["kalman/x"][-1], [36.0027, 17.4690, 35.5723, 18.1471], atol=5e-5, rtol=0)
    calm = core.run(core.load(path).model_copy(update={"attacks": ()}))
    assert np.flatnonzero(calm.arrays()["chi_square/alarm"]).tolist() == [257]


def test_the_table_has_a_row_for_each_method(command):
    rows = [line.split()[:2] for line in command("run", "replay").splitlines()]
    assert all(
        row in rows for row in (["kalman", "misled"], ["multi_observer", "tracks"], ["chi_square", "ok"])
    )


def test_the_summary_has_the_promised_fields(command):
    summary = json.loads(command("run", "replay", "--json"))
    promised = {"status", "message", "guaranteed", "rmse", "final_error", "suspects", "seconds"}
    assert promised <= summary["estimators"]["kalman"].keys()
    assert {"status", "alarms", "delay", "false_alarm_rate"} <= summary["detectors"]["chi_square"].keys()


def test_presets_are_listed_as_a_table_and_as_json(command):
    ids = [each["id"] for each in json.loads(command("presets", "--json"))]
    assert "two_of_five" in ids
    assert [line.split()[0] for line in command("presets").splitlines()[1:]] == ids


def test_the_three_formats_hold_the_same_numbers(command, saved, tmp_path):
    drop = {"channels": [2], "mode": "drop", "start": 0.5}
    estimators = [{"kind": "kalman", "name": "my filter"}, "multi_observer"]
    path = saved(duration=1, attacks=[drop], estimators=estimators, detectors=["chi_square"])
    for suffix in ("npz", "mat", "csv"):
        command("run", path, "--out", tmp_path / f"out.{suffix}")
    expected = core.run(core.load(path)).arrays()
    with np.load(tmp_path / "out.npz") as arrays:
        np.testing.assert_equal(dict(arrays), expected)
    mat = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert_array_equal(mat["y"], expected["y"])
    assert_array_equal(mat["my_filter"]["x"], expected["my filter/x"])
    assert mat["my_filter"]["name"] == "my filter"
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8").splitlines()))
    assert_array_equal([float(row["y2"]) for row in rows], expected["y"][:, 1])
    assert_array_equal([float(row["my filter/x4"]) for row in rows], expected["my filter/x"][:, 3])


@pytest.mark.parametrize(
    ("name", "words"), [("out.xlsx", ".npz, .mat or .csv"), ("no/out.csv", "Cannot write")]
)
def test_an_unusable_output_file_is_bad_input(command, tmp_path, name, words):
    assert words in command("run", "no_attack", "--out", tmp_path / name, status=2)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"plant": state_space([[1, 0], [0, 1]], [[1, 0, 0]])}, "plant.C: Expected a 1×2 matrix"),
        ({"attacks": [attack([9])]}, "attacks.1.channels: There is no sensor 9"),
        ({"plant": chain(stiffness="")}, "plant.stiffness: This is empty"),
    ],
)
def test_bad_input_gives_status_two_and_one_line_naming_file_and_field(command, saved, tables, words):
    path = saved(**tables)
    (line,) = command("run", path, status=2).splitlines()
    assert line.startswith(f"error: {path}: {words}")


@pytest.mark.parametrize(
    ("plant", "status", "words"),
    [
        (state_space([[0.5, 0], [0, 1]], [[1, 0]]), "inapplicable", "The plant is not observable"),
        (state_space([[10]], [[1]], x0=[2]), "diverged", "The plant diverged at t = 0.15 s"),
    ],
)
def test_an_unobservable_or_diverging_plant_runs_and_is_explained(command, saved, plant, status, words):
    path = saved(plant, estimators=["luenberger"])
    assert words in command("run", path)
    found = json.loads(command("run", path, "--json"))["estimators"]["luenberger"]
    assert (found["status"], found["rmse"]) == (status, None)
    assert words in found["message"]


def test_the_module_passes_its_exit_status_on_without_a_traceback():
    arguments = [sys.executable, "-m", "core", "run", "absent.toml"]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert done.stderr == "error: absent.toml: There is no such file or preset. Check the path.\n"
