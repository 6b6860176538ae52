from typing import Literal

import pytest

import core
from core.declare.handbook import FOLDER, entry_of
from core.detectors import DETECTORS
from core.estimators import ESTIMATORS
from core.estimators.observers.luenberger import Luenberger
from dashboard.pages import methods
from tests.support import ROOT

METHODS = ESTIMATORS + DETECTORS


def test_the_handbook_has_exactly_the_shipped_kinds():
    assert {path.stem for path in FOLDER.glob("*.toml")} == {cls.kind_name() for cls in METHODS}


@pytest.mark.parametrize("cls", METHODS, ids=lambda cls: cls.kind_name())
def test_an_entry_is_complete_and_its_preset_runs_the_method(cls):
    entry = entry_of(cls)
    assert [key for key, value in entry._asdict().items() if not value] == []
    assert (ROOT / f"docs/methods/{entry.manual}.md").is_file()
    preset = core.load(entry.preset)
    assert cls in map(type, (*preset.estimators, *preset.detectors))


def test_a_new_estimator_is_shown_by_its_docstring(monkeypatch):
    class Newcomer(Luenberger):
        """Guesses, and hopes."""

        label = "Newcomer"
        kind: Literal["newcomer"] = "newcomer"

    monkeypatch.setattr(methods, "ESTIMATORS", (Newcomer,))
    article = methods.contents()[1]["method-newcomer"]
    assert "Guesses, and hopes." in str(article)
    assert "See it run" not in str(article)
