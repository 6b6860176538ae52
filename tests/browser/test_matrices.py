from selenium.webdriver import Keys

PASTE = """const clipboardData = new DataTransfer();
clipboardData.setData("text/plain", arguments[1]);
arguments[0].dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true}));"""


def test_a_snippet_fills_the_plant_and_the_grid_keeps_step_with_the_text(page):
    def paste(selector, text):
        page.js(PASTE, page.reach(selector), text)
        return page.settle()

    def cells():
        return page.js("return [...document.querySelectorAll('.matrix-cells input')].map(e => e.value)")

    page.choose("#field-plant-kind", "state_space")
    assert paste("#field-plant-B", "A = [0 1; -4 -1];\nB = [0; 2];\nC = [1 0; 0 1];\nD = 0;") == "ready"
    assert page.value("plant.A").split() == ["0", "1", "-4", "-1"]

    page.click("#grid-field-plant-C")
    page.fill("#field-plant-C-cell-1-1", "3").send_keys(Keys.RIGHT)
    page.driver.switch_to.active_element.send_keys("7", Keys.DOWN, "8")
    assert page.settle() == "ready"
    assert page.value("plant.C").split() == ["3", "7", "0", "8"]

    assert paste("#field-plant-C-cell-2-1", "0,5\t1\r\n2\t\r\n") == "ready"
    assert page.value("plant.C").split() == ["3", "7", "0.5", "1", "2", "0"]
    assert page.click(".matrix-tools [title^='Add a column']") == "stale"
    assert "found 3×3" in page.text('[data-path="plant.C"] .field-problem')

    for _ in range(10):
        if cells() != ["1", "0", "0", "1"]:
            page.click("#undo")
    assert cells() == page.value("plant.C").split() == ["1", "0", "0", "1"]
    assert page.errors() == []
