"""What keeps an edit quick, checked by counting and not by the clock."""

from dashboard.pages import PAGES

MOUNTED = """const count = (node) => Array.isArray(node) ? node.reduce((sum, each) => sum + count(each), 0)
    : !node?.namespace ? 0 : 1 + (node.props.awake === false ? 0 : count(node.props.children));
return count(dash_stores[0].getState().layout.components);"""


def test_dash_holds_few_components_and_a_page_waits_for_its_first_visit(page):
    awake = "return [...document.querySelectorAll('[data-page]')].filter(page => page.firstChild).length"
    assert page.js(awake) == 1
    at_first = page.js(MOUNTED)
    assert len(PAGES) < at_first < len(page.all("#builder *")) / 4
    page.click("#to-methods")
    page.until(lambda: page.js(awake) == 2)
    page.click("#to-explore")
    assert page.js(awake) == 2
    scripts = page.js("return [...document.scripts].map(script => script.src)")
    assert any("dash_renderer" in script for script in scripts)
    assert [script for script in scripts if "polyfill" in script or "dash_table" in script] == []


def test_a_name_in_an_axis_title_is_shown_as_typed(page):
    name = "<b>a</b> &lt; <br> 5% & %{y}"
    assert page.type("plant.state_names", f"{name}, second, third, fourth") == "ready"
    assert name in page.text("[data-chart=states] .axis-title")
    assert page.all(".axis-title *") == []
