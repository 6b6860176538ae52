"""`dash_duo` in real Chromium, against the server that users get. Without a browser these tests fail."""

import os
import threading

import pytest
from waitress import create_server, wasyncore

from dashboard.app import create_app
from dashboard.server.settings import Settings
from dashboard.server.site import published
from dashboard.services.workbench import Workbench
from tests.browser import chromium
from tests.browser.page import Page


def pytest_setup_options():
    os.environ["SE_CHROMEDRIVER"] = chromium.locate().driver
    return chromium.options()


class WaitressRunner:
    """Dash's own runner races for ports between workers, and kills every new thread when it stops."""

    def __init__(self):
        self.running = []

    def __call__(self, app):
        sockets = {}
        server = create_server(published(app, Settings()), map=sockets, host="127.0.0.1", port=0, threads=8)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        self.running.append((server, sockets, thread))
        self.url = f"http://127.0.0.1:{server.effective_port}"

    def stop(self):
        for server, sockets, thread in self.running:
            server.task_dispatcher.shutdown()
            # The sockets belong to the server's thread, so that is where they are closed.
            server.trigger.pull_trigger(lambda sockets=sockets: wasyncore.close_all(sockets))
            thread.join(timeout=10)


@pytest.fixture
def dash_thread_server():
    runner = WaitressRunner()
    yield runner
    runner.stop()


@pytest.fixture
def page(dash_duo, tmp_path):
    """The workbench as a new user first sees it. The test fails if the console shows an error."""
    workbench = Workbench(folder=tmp_path / "state")
    dash_duo.start_server(create_app(workbench))
    page = Page(dash_duo.driver)
    page.settle()
    yield page
    errors = page.errors()
    workbench.close()
    assert errors == []
