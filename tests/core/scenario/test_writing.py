import pytest
from hypothesis import given
from hypothesis import strategies as st

import core
from core.scenario.presets import preset_paths
from core.scenario.reading import parse
from core.scenario.writing import to_document, to_text
from tests.support import attack, scenario, state_space

both_formats = pytest.mark.parametrize("suffix", [".toml", ".json"])


def read_back(original, suffix):
    return core.load(parse(to_text(to_document(original), suffix).encode()))


@both_formats
@pytest.mark.parametrize("preset", preset_paths())
def test_a_preset_reads_back_the_same(preset, suffix):
    original = core.load(preset)
    assert read_back(original, suffix) == original


@both_formats
def test_awkward_values_read_back_the_same(suffix):
    original = scenario(
        state_space("[0 1; -15 -1/3]", "1 0", "continuous", state_names="θ, ω"),
        seed=2**62 + 1,
        attacks=[attack("all", value="inf") | {"stop": "inf"}],
        estimators=[
            {"kind": "luenberger", "poles": "-1+2i, -1-2i"},
            {"kind": "kalman", "Q": [[2, 1], [1, 2]]},
        ],
        recording={"file": "log.csv", "sensors": [1]},
        files={"log.csv": b"y\n1\n2\n"},
    )
    assert read_back(original, suffix) == original


@both_formats
@given(name=st.text(max_size=30), value=st.floats(allow_nan=False))
def test_any_text_and_number_read_back_the_same(suffix, name, value):
    original = scenario(name=name, attacks=[attack([1], value=value)])
    assert read_back(original, suffix) == original


def test_defaults_are_not_written():
    assert to_document(scenario(dt=0.1)) == {"version": 1, "dt": 0.1, "plant": {"kind": "mass_spring_damper"}}
