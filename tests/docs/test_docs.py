import re
import tomllib

import pytest

import core
from core.attacks.signals import WAVEFORMS
from core.attacks.synthesised import SYNTHESISED
from core.detectors import DETECTORS
from core.estimators import ESTIMATORS
from core.plants import PLANTS
from tests.docs.examples import PAGES, page_id
from tests.docs.reference import PAGE, Page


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


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)", re.sub(r"`[^`\n]*`", "", prose(page)))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_index_of_methods_lists_every_page_and_kind():
    folder = PAGE.parent / "methods"
    index = prose(folder / "README.md")
    assert [page.name for page in folder.glob("*.md") if f"({page.name})" not in index] == ["README.md"]
    assert [cls for cls in ESTIMATORS + DETECTORS if f"`{cls.kind_name()}`" not in index] == []
