"""The search for a browser, on a PATH of stand-in programs."""

import shutil

import pytest

from tests.browser import chromium

locate = chromium.locate.__wrapped__
COPY = shutil.which("cp")


def program(folder, name, script="exit 0"):
    path = folder / name
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(chromium.SeleniumManager, "binary_paths", lambda self, arguments: {})
    return tmp_path


def test_a_stub_on_path_is_passed_over(folder):
    program(folder, "chromium", "exit 1")
    expected = program(folder, "google-chrome"), program(folder, "chromedriver")
    assert locate() == expected


@pytest.mark.parametrize("is_root", [True, False])
def test_apt_runs_only_when_asked_and_with_sudo_unless_root(folder, monkeypatch, is_root):
    monkeypatch.setattr(chromium, "_is_root", lambda: is_root)
    working = program(folder, "working")
    program(folder, "sudo", f': > "{folder}/used-sudo"; exec "$@"')
    program(
        folder, "apt-get", f'for name in chromium chromedriver; do {COPY} "{working}" "{folder}/$name"; done'
    )
    with pytest.raises(chromium.NoBrowser):
        locate()
    assert locate(install=True).browser == str(folder / "chromium")
    assert (folder / "used-sudo").exists() != is_root


def test_selenium_manager_downloads_only_when_asked(folder, monkeypatch):
    found = {"browser_path": program(folder, "fetched"), "driver_path": program(folder, "fetched-driver")}
    monkeypatch.setattr(
        chromium.SeleniumManager,
        "binary_paths",
        lambda self, arguments: {} if "--offline" in arguments else found,
    )
    with pytest.raises(chromium.NoBrowser):
        locate()
    assert locate(install=True) == tuple(found.values())


def test_without_any_source_the_message_gives_the_remedy(folder):
    with pytest.raises(chromium.NoBrowser, match="put both on PATH"):
        locate(install=True)
