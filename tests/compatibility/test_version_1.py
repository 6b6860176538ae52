"""The files in `v1` are as users have them. Never write them again: a new format gets a new folder."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import core
from core.running.comparison import encode_comparison

V1 = Path(__file__).parent / "v1"
SCENARIOS = ["scenario.toml", "scenario.json", "packed.toml", "report.html"]
ROUNDING = {"rtol": 1e-9, "atol": 1e-12}


@pytest.fixture(scope="module")
def result():
    return core.run(core.load(V1 / "scenario.toml"))


def read_signals(path):
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return dict(arrays)
    if path.suffix == ".csv":
        return dict(pd.read_csv(path).items())
    arrays = {}
    for name, value in loadmat(path, simplify_cells=True).items():
        if isinstance(value, dict):
            arrays |= {f"{name}.{key}": field for key, field in value.items() if key != "name"}
        elif not name.startswith("__"):
            arrays[name] = value
    return arrays


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_still_gives_the_numbers_saved_with_it(name):
    arrays, saved = core.run(core.load(V1 / name)).arrays(), read_signals(V1 / "signals.npz")
    for key in saved.keys() - ({"x"} if name == "packed.toml" else set()):
        assert_allclose(arrays[key], saved[key], **ROUNDING, err_msg=key)


@pytest.mark.parametrize("name", ["signals.npz", "signals.mat", "signals.csv"])
def test_signals_are_still_written_under_the_same_names(result, tmp_path, name):
    result.save(tmp_path / name)
    now, then = read_signals(tmp_path / name), read_signals(V1 / name)
    assert len(then) > 6
    for key, values in then.items():
        assert_allclose(now[key], values, **ROUNDING, err_msg=key)


def test_the_summary_keeps_its_keys_and_figures(result):
    now, then = result.summary(), json.loads((V1 / "summary.json").read_text("utf-8"))
    assert now.keys() >= then.keys()
    for table in ("estimators", "detectors"):
        for name, figures in then[table].items():
            assert now[table][name].keys() >= figures.keys()
            for key in figures.keys() - {"seconds", "message", "guarantee"}:
                assert now[table][name][key] == pytest.approx(figures[key]), key


def test_the_comparison_keeps_its_columns_and_figures(result):
    then = pd.read_csv(V1 / "comparison.csv")
    now = pd.read_csv(io.BytesIO(encode_comparison(result, ".csv")))
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-9)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_file_from_a_newer_version_is_refused(tmp_path, name):
    text = re.sub(r'(version"?(?: =|:) )1\b', r"\g<1>2", (V1 / name).read_text("utf-8"), count=1)
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(core.ScenarioError, match=f"{name}.*format version 2.*Upgrade"):
        core.load(tmp_path / name)


def test_a_link_still_carries_its_scenario_and_data():
    assert core.load((V1 / "link.txt").read_text()) == core.load(V1 / "packed.toml")
