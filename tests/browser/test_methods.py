from core.declare.handbook import entry_of
from core.detectors import DETECTORS
from core.estimators import ESTIMATORS

LOADED = "return performance.getEntriesByType('resource').map(each => each.name)"
TOP = "return document.getElementById(arguments[0])?.getBoundingClientRect().top ?? -1"


def lands_on(page, kind):
    equations = sum(len(entry_of(cls).equations) for cls in ESTIMATORS + DETECTORS)
    page.until(lambda: len(page.all("#methods mjx-container > svg")) == equations, "not all is typeset")
    page.until(lambda: 40 < page.js(TOP, f"method-{kind}") < 80, f"{kind} is not at the top")
    assert page.js("return document.activeElement.id") == f"method-{kind}"


def test_a_form_leads_to_its_entry_typeset_offline_and_the_entry_to_a_preset(page):
    assert not page.all("#methods article")
    assert [name for name in page.js(LOADED) if "mathjax" in name.lower()] == []

    page.reach('.about a[data-method="multi_observer"]').click()
    lands_on(page, "multi_observer")
    # MathJax draws an unknown command in red, and other mistakes as an error node.
    assert not page.all('#methods [data-mml-node="merror"], #methods [fill="red"]')
    origin = page.js("return location.origin")
    assert [name for name in page.js(LOADED) if not name.startswith(origin)] == []

    page.find('#methods nav [data-method="imm"]').click()
    lands_on(page, "imm")
    page.driver.refresh()
    lands_on(page, "imm")

    page.click("#method-imm button")
    assert page.find('.verdict[data-name="imm"]').is_displayed()
