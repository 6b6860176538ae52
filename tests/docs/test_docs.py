import re
import tomllib

import pytest

import core
from core.attacks.signals import WAVEFORMS
from core.attacks.synthesised import SYNTHESISED
from core.detectors import DETECTORS
from core.estimators import ESTIMATORS
from core.plants import PLANTS
from tests.docs.reference import PAGE, Page

ROOT = PAGE.parents[1]
PAGES = [ROOT / "README.md", *sorted(PAGE.parent.rglob("*.md"))]


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == Page().text(), "Run `make reference`."


def test_the_reference_has_every_kind_and_key():
    text = Page().text()
    for model in (*PLANTS, *WAVEFORMS, *SYNTHESISED, *ESTIMATORS, *DETECTORS):
        assert f"### `{model.kind_name()}`" in text
        assert [key for key in model.model_fields if key != "kind" and f"| `{key}` |" not in text] == []


def test_the_example_in_the_reference_runs():
    example = re.search(r"```toml\n(.*?)```", Page().text(), re.S)[1]
    assert core.run(core.load(tomllib.loads(example))).estimators["multi_observer"].suspects == (2,)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
