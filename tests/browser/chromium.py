"""Find, install and start Chromium. Run as a module, it makes sure that a browser and its driver work."""

import functools
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.common.selenium_manager import SeleniumManager

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
FLAGS = (
    "--headless=new",
    "--window-size=1500,1000",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    # Each would start a renderer for a toolbar that nobody sees.
    "--disable-features=InitialWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)
REMEDY = (
    "Run `make browser`, or install Chromium or Chrome with its chromedriver and put both on PATH "
    "(Debian: apt-get install chromium chromium-driver)."
)


class NoBrowser(RuntimeError):
    pass


class Paths(NamedTuple):
    browser: str
    driver: str


def _is_root():
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _working(names):
    """Ubuntu's packages can be stubs that only ask for a snap, so being on PATH is not enough."""
    for path in filter(None, map(shutil.which, names)):
        if subprocess.run([path, "--version"], capture_output=True).returncode == 0:
            return path
    return None


def _on_path():
    browser, driver = _working(BROWSERS), _working(["chromedriver"])
    return Paths(browser, driver) if browser and driver else None


def apt_get(*arguments):
    """As root, or through sudo. Does nothing on a machine without them."""
    prefix = [] if _is_root() else ["sudo"]
    if all(map(shutil.which, [*prefix, "apt-get"])):
        print("apt-get", *arguments, flush=True)
        subprocess.run(
            [*prefix, "apt-get", "-qq", *arguments], env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        )


def _from_apt():
    apt_get("update")
    apt_get("install", "--yes", "--no-install-recommends", "chromium", "chromium-driver")
    return _on_path()


def _from_selenium(*flags):
    try:
        found = SeleniumManager().binary_paths(["--browser", "chrome", "--avoid-stats", *flags])
    except WebDriverException:
        return None
    paths = Paths(found.get("browser_path", ""), found.get("driver_path", ""))
    return paths if all(_working([path]) for path in paths) else None


@functools.cache
def locate(install=False):
    """Only `install` changes the machine or uses the network."""
    paths = _on_path() or _from_selenium("--offline")
    if install:
        paths = paths or _from_apt() or _from_selenium()
    if not paths:
        raise NoBrowser(f"Found no working browser and driver. {REMEDY}")
    return paths


def options():
    chosen = webdriver.ChromeOptions()
    chosen.binary_location = locate().browser
    # Chromium refuses to run its sandbox as root.
    for flag in (*FLAGS, "--no-sandbox") if _is_root() else FLAGS:
        chosen.add_argument(flag)
    return chosen


def driver():
    """A browser for scripts. Use it in a `with` block, which closes it."""
    return webdriver.Chrome(options(), webdriver.ChromeService(locate().driver))


def main():
    try:
        locate(install=True)
        with driver() as browser:
            print(f"Browser: {locate().browser} {browser.capabilities['browserVersion']}")
    except NoBrowser as error:
        sys.exit(str(error))
    except WebDriverException as error:
        sys.exit(f"The browser did not start: {error.msg}\n{REMEDY}")


if __name__ == "__main__":
    main()
