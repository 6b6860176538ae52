from core.scenario.links import to_fragment
from tests import nginx
from tests.browser import chromium
from tests.browser.page import Page
from tests.served import COMMAND, launched
from tests.support import document


def test_signing_in_behind_nginx_with_the_prefix_stripped(tmp_path):
    flags = ("--require-token", "--prefix", "/workbench/", "--prefix-stripped")
    with (
        launched(tmp_path / "log", *COMMAND, *flags) as server,
        nginx.proxy(tmp_path, server.port, strips=True) as home,
        chromium.driver() as driver,
    ):
        page, token = Page(driver), server.printed(r"#token=(\S+)\n")
        driver.get(home + to_fragment(document(name="From a link", estimators=["kalman"])))
        page.fill("#token", "wrong\n")
        page.wait_for_text("#problem", "not the access token")
        page.fill("#token", f"{token}\n")
        page.wait_for_text("#heading h1", "From a link")
        page.settle()
        assert page.download('[data-picture="png"]', tmp_path / "saved").read_bytes()[1:4] == b"PNG"
        assert page.download("#save-html", tmp_path / "saved").name == "from_a_link.html"
        assert [error for error in page.errors() if "of 401" not in error and "of 403" not in error] == []

        page.js("workbench.session.edit({do: 'type', path: 'name', value: Array(1000001).fill([])})")
        page.wait_for_text("#status", "more values than the server takes")
        assert page.click('#status [data-action="rerun"]') == "ready"

        driver.delete_all_cookies()
        assert page.type("name", "Typed while signed out") == "stale"
        page.wait_for_text("#status", "sign-in has lapsed")
        page.find("#to-security").click()
        page.find('#notices [data-action="reload"]').click()
        page.find("#token")
        driver.get(f"{home}#token={token}")
        page.wait_for_text("#heading h1", "Typed while signed out")
        assert driver.current_url == home
    assert token not in (tmp_path / "access.log").read_text()
