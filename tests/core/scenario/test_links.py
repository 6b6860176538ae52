import base64
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import core
from core.running.designing import Designer
from core.running.runner import run_with
from core.scenario.links import to_fragment
from core.scenario.presets import presets
from core.scenario.writing import plain_data, to_document
from tests.support import document

LINK = to_fragment(document(name="χ² <b>50%_a</b>", estimators=["kalman"]))


def shortened(scenario):
    return scenario.model_copy(update={"duration": min(scenario.duration, 12 * scenario.dt)})


@pytest.mark.parametrize("preset", [each.id for each in presets()])
def test_every_preset_survives_save_load_and_link(preset, tmp_path):
    original = core.load(preset)
    for name in ("saved.toml", "saved.json"):
        core.save(original, tmp_path / name)
        assert core.load(tmp_path / name) == original
    linked = core.load(
        "http://localhost/" + to_fragment(plain_data(to_document(core.load(tmp_path / "saved.toml"))))
    )
    assert linked == original
    designer = Designer()
    first, second = (run_with(designer, shortened(each)).arrays() for each in (original, linked))
    np.testing.assert_equal(first, second)


def test_a_link_survives_the_punctuation_after_it():
    assert core.load(f"<https://lab/workbench/{LINK}>.").name == "χ² <b>50%_a</b>"


@pytest.mark.parametrize(
    ("link", "words"),
    [
        (LINK[:-9], "cut short"),
        ("#scenario=", "cut short"),
        (LINK.replace("=1.", "=2."), "newer release"),
        (to_fragment(document(version=2)), "format version 2"),
        ("#scenario=1." + "A" * 500_004, "at most"),
        ("#scenario=1." + base64.urlsafe_b64encode(zlib.compress(bytes(30_000_000))).decode(), "limit"),
    ],
    ids=range(6),
)
def test_a_bad_link_is_explained_briefly(link, words):
    with pytest.raises(core.ScenarioError, match=words) as caught:
        core.load(link)
    assert len(str(caught.value)) < 300


def test_too_much_data_for_a_link_points_to_a_file():
    with pytest.raises(core.ScenarioError, match="Save it as a file"):
        to_fragment({"data": np.random.default_rng(0).random(70_000).tolist()})


@settings(max_examples=300)
@given(st.integers(len("#scenario="), len(LINK)), st.integers(0, 5), st.text(max_size=5))
def test_a_mangled_link_is_refused_or_reads_the_same(at, cut, inserted):
    try:
        scenario = core.load(LINK[:at] + inserted + LINK[at + cut :])
    except core.ScenarioError:
        return
    assert scenario == core.load(LINK)
