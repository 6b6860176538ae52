"""The default scenario in Chromium at 1366×768: start-up, an edit, and playback."""

import statistics
import subprocess
import sys
import tempfile
import time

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
        edits = []
        for step in range(21):
            time.sleep(0.3)
            edits.append(browser.execute_async_script(_EDIT, str(16 + step / 10)))
        plotly = statistics.median(browser.execute_async_script(_REDRAW) for _ in range(7))
        for which, times in zip(("on the screen", "all"), zip(*edits, strict=True), strict=True):
            edit = statistics.median(times)
            baseline = f"{edit / plotly:.1f}× Plotly redrawing all, unchanged"
            yield Figure(f"edit to redrawn charts, {which}", edit, "ms", at_most=300, baseline=baseline)
        idle = browser.execute_async_script(_FRAME_RATE)
        page.click("#play")
        playing = browser.execute_async_script(_FRAME_RATE)
        yield Figure(
            "playback", playing, "frames/s", at_least=50, baseline=f"{playing / idle:.2f}× the idle page"
        )
