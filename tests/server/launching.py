"""Servers with chosen flags and variables, each in a process of its own on loopback."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import requests

from tests.support import ROOT

TOKEN = "a-token-for-the-tests"
COMMAND = ("-m", "dashboard", "--no-browser", "--port", "0")
WSGI = ("-m", "waitress", "--listen", "127.0.0.1:0", "dashboard.server.wsgi:application")


class Launched(NamedTuple):
    process: subprocess.Popen
    log: Path

    def printed(self, pattern):
        deadline = time.monotonic() + 90
        while not (found := re.search(pattern, self.log.read_text())):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.03)
        return found[1]

    @property
    def port(self):
        return int(self.printed(r"http://127\.0\.0\.1:(\d+)\D"))

    def url(self, path="/"):
        return f"http://127.0.0.1:{self.port}{path}"


@contextmanager
def launched(log, *arguments, **variables):
    variables = {"state_folder": log.parent / "state"} | variables
    environment = os.environ | {f"WORKBENCH_{name.upper()}": str(value) for name, value in variables.items()}
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=ROOT, env=environment, stdout=output, stderr=output
        )
    try:
        yield Launched(process, log)
    finally:
        process.terminate()
        process.wait(30)


def client():
    session = requests.Session()
    session.trust_env = False
    return session


def exchange(session, page, **request):
    """One round trip of the Explore page at the address `page`."""
    callbacks = session.get(f"{page}_dash-dependencies").json()
    output = next(each["output"] for each in callbacks if each["output"].startswith("..answer.data."))
    outputs = [
        dict(zip(("id", "property"), each.split("."), strict=True)) for each in output[2:-2].split("...")
    ]
    inputs = [{"id": "request", "property": "data", "value": {"tab": "tab"} | request}]
    body = {"output": output, "outputs": outputs, "inputs": inputs}
    return session.post(f"{page}_dash-update-component", json=body).json()["response"]["answer"]["data"]
