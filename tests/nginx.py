"""Find, install and start nginx. Run as a module, it installs nginx where it can."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.browser.chromium import apt_get
from tests.support import ROOT

UNPACKED = Path(sys.prefix) / "bin" / "nginx"
MISSING = "nginx is not installed, and `make nginx` could not get it with apt-get. Put it on PATH."


def locate():
    return shutil.which("nginx") or shutil.which("nginx", path=f"/usr/sbin{os.pathsep}{UNPACKED.parent}")


def unpack():
    """Only the program, into the virtual environment: installing the package would open port 80."""
    # Older releases keep the program in the second package.
    for package in ("nginx", "nginx-light"):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["apt-get", "-qq", "download", package], cwd=folder, capture_output=True)
            for archive in Path(folder).glob("*.deb"):
                subprocess.run(["dpkg-deb", "--extract", archive, folder])
            program = Path(folder, "usr/sbin/nginx")
            if program.exists() and subprocess.run([program, "-v"], capture_output=True).returncode == 0:
                return shutil.copy(program, UNPACKED)
    return None


def _documented(port, upstream, strips):
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text("utf-8"), re.S)[1]
    changes = {"listen 80;": f"listen 127.0.0.1:{port};", "127.0.0.1:8050": f"127.0.0.1:{upstream}"}
    if strips:
        changes["proxy_pass http://workbench;"] = "proxy_pass http://workbench/;"
    for old, new in changes.items():
        assert old in block
        block = block.replace(old, new)
    return block


@contextmanager
def proxy(folder, upstream, strips=False):
    """The manual's configuration, in front of the port `upstream`. Gives the page's address."""
    if not locate():
        pytest.skip(MISSING)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
        f"http {{ access_log access.log; {temporary}\n{_documented(port, upstream, strips)} }}"
    )
    with subprocess.Popen([locate(), "-p", f"{folder}/", "-c", "nginx.conf"]) as process:
        try:
            # It writes this file once it listens.
            while not (folder / "nginx.pid").exists():
                assert process.poll() is None, "nginx did not start."
                time.sleep(0.02)
            yield f"http://127.0.0.1:{port}/workbench/"
        finally:
            process.terminate()


if __name__ == "__main__":
    if not locate() and shutil.which("apt-get") and not unpack():
        apt_get("update")
        unpack()
    print(f"nginx: {locate()}" if locate() else f"{MISSING} Its tests will be skipped.")
