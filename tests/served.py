"""The real command on loopback, and its callbacks as a browser calls them."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from functools import cached_property

import psutil
import requests

_CAPPED = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_AS, ({bytes}, {bytes}))
resource.setrlimit(resource.RLIMIT_CPU, ({seconds}, {seconds}))
runpy.run_module("dashboard", run_name="__main__")
"""


class Server:
    def __init__(self, process, url):
        self.process, self.url, self.port = psutil.Process(process.pid), url, int(url.split(":")[2][:-1])

    @property
    def family(self):
        return [self.process, *self.process.children(recursive=True)]

    @cached_property
    def callbacks(self):
        return browser().get(f"{self.url}_dash-dependencies", timeout=60).json()

    def call(self, session, output, values, seconds=60):
        """The callback that has this output. `values` are by component, and the first one is what changed."""
        callback = next(each for each in self.callbacks if f".{output}." in each["output"])
        outputs = [each.split(".") for each in callback["output"].strip(".").split("...")]
        given = {
            part: [each | {"value": values.get(each["id"])} for each in callback[part]]
            for part in ("inputs", "state")
        }
        changed = next(each for each in callback["inputs"] if each["id"] == next(iter(values)))
        body = given | {
            "output": callback["output"],
            "outputs": [{"id": name, "property": part} for name, part in outputs],
            "changedPropIds": [f"{changed['id']}.{changed['property']}"],
        }
        response = session.post(f"{self.url}_dash-update-component", json=body, timeout=seconds)
        response.raise_for_status()
        return response.json()["response"]

    def explore(self, session, seconds=60, **request):
        return self.call(session, "answer.data", {"request": request}, seconds)


def browser():
    session = requests.Session()
    session.trust_env = False
    return session


@contextmanager
def served(folder, port=0, **caps):
    """`caps` are the bytes of memory and the seconds of processor time that each process may take."""
    start = ["-c", _CAPPED.format(**caps)] if caps else ["-m", "dashboard"]
    command = [sys.executable, *start, "--port", str(port), "--no-browser"]
    # Each arena of the allocator reserves 64 MB, which would count against the cap though unused.
    arenas = {"MALLOC_ARENA_MAX": "2"} if caps else {}
    environment = os.environ | {"XDG_CACHE_HOME": str(folder)} | arenas
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield Server(process, re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0])
        finally:
            process.terminate()
            try:
                process.wait(20)
            finally:
                process.kill()
