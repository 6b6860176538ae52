"""The default scenario in Chromium at 1366×768: start-up, an edit, and playback."""

import statistics
import subprocess
import sys
import tempfile
import time

from dashboard.pages import PAGES
from tests.benchmarks.timing import Figure, median_seconds
from tests.browser import chromium
from tests.browser.page import Page
from tests.served import browser as session
from tests.served import served

# Timed inside the page, from Enter until the charts on the screen are drawn, and until all are.
_EDIT = """
const [value, done] = arguments, field = document.getElementById("field-plant-stiffness");
Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(field, value);
const began = performance.now();
const until = (name) => new Promise((resolve) => {
    document.addEventListener(name, () => resolve(performance.now() - began), {once: true});
});
Promise.all([until("workbench-in-view"), until("workbench-shown")]).then(done);
field.dispatchEvent(new Event("input", {bubbles: true}));
field.dispatchEvent(new KeyboardEvent("keydown", {key: "Enter", bubbles: true}));
"""
_REDRAW = """
const began = performance.now();
workbench.charts.redrawAll().then(() => arguments[0](performance.now() - began));
"""
_FRAME_RATE = """
const done = arguments[0], began = performance.now();
let frames = 0;
const count = () => performance.now() - began < 3000
    ? (frames++, requestAnimationFrame(count)) : done(frames / 3);
requestAnimationFrame(count);
"""


def _seconds_to_answer():
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, served(folder) as server:
        session().get(server.url).raise_for_status()
        return time.perf_counter() - began


def _edit_figures(browser, name, from_stiffness):
    """Each stiffness is new, so that no answer comes from a cache."""
    edits = []
    for step in range(21):
        time.sleep(0.3)
        edits.append(browser.execute_async_script(_EDIT, str(from_stiffness + step / 10)))
    plotly = statistics.median(browser.execute_async_script(_REDRAW) for _ in range(7))
    for which, times in zip(("on the screen", "all"), zip(*edits, strict=True), strict=True):
        edit = statistics.median(times)
        baseline = f"{edit / plotly:.1f}× Plotly redrawing all, unchanged"
        yield Figure(f"{name}, {which}", edit, "ms", at_most=300, baseline=baseline)


def _visit_every_page(page):
    for each in (*PAGES[1:], PAGES[0]):
        page.click(f"#to-{each.TITLE.lower()}")
        page.find("[data-page]:not([hidden]) h1")
        # Long enough for the page's own analyses to arrive.
        time.sleep(3)


def measure():
    imports = median_seconds(lambda: subprocess.run([sys.executable, "-c", "import dash, scipy.linalg"]), 3)
    start = statistics.median(_seconds_to_answer() for _ in range(3))
    baseline = f"{start / imports:.1f}× importing Dash and SciPy"
    yield Figure("start to first answer", start, "s", at_most=3, baseline=baseline)
    with tempfile.TemporaryDirectory() as folder, served(folder) as server, chromium.driver() as browser:
        page = Page(browser)
        page.resize(1366, 768)
        browser.get(server.url)
        page.settle()
        yield from _edit_figures(browser, "edit to redrawn charts", from_stiffness=16)
        idle = browser.execute_async_script(_FRAME_RATE)
        page.click("#play")
        playing = browser.execute_async_script(_FRAME_RATE)
        yield Figure(
            "playback", playing, "frames/s", at_least=50, baseline=f"{playing / idle:.2f}× the idle page"
        )
        page.click("#play")
        _visit_every_page(page)
        yield from _edit_figures(browser, "the same after visiting every page", from_stiffness=19)
