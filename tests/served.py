"""The real server, in a process of its own on loopback."""

import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager, suppress
from os import environ
from typing import NamedTuple

from tests.support import ROOT


class Server(NamedTuple):
    url: str
    process: subprocess.Popen
    seconds_to_answer: float


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def served(*arguments, port=None):
    port, began = port or free_port(), time.perf_counter()
    url = f"http://127.0.0.1:{port}/"
    command = [sys.executable, "-m", "dashboard", "--no-browser", "--port", str(port), *arguments]
    with tempfile.TemporaryDirectory() as cache:
        process = subprocess.Popen(
            command, cwd=ROOT, stdout=subprocess.DEVNULL, env=environ | {"XDG_CACHE_HOME": cache}
        )
        try:
            while process.poll() is None and time.perf_counter() < began + 60:
                with suppress(OSError), urllib.request.urlopen(url + "healthz"):
                    break
                time.sleep(0.02)
            yield Server(url, process, time.perf_counter() - began)
        finally:
            process.terminate()
            process.wait(20)
