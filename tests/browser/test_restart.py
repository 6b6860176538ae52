from tests.browser.page import Page
from tests.served import served


def test_an_open_page_carries_on_after_the_server_is_killed_and_restarted(dash_duo, tmp_path):
    page = Page(dash_duo.driver)
    with served(tmp_path) as server:
        dash_duo.driver.get(server.url)
        page.settle()
        page.type("name", "Before the restart")
        server.process.kill()
    page.fill("#field-description", "Typed while it was down")
    page.wait_for_text("#status", "The server is not answering")
    with served(tmp_path, server.port):
        page.wait_for_text("#heading", "Typed while it was down")
        assert page.settle() == "ready"
        assert "Before the restart" in page.text("#heading")
        assert "not answering" not in page.text("#status")
