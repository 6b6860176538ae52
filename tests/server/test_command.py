import gzip
import http.client
import re
import signal
import time
from contextlib import closing, suppress

import psutil
import pytest

from dashboard.server.refusals import MOST_BODY_BYTES, MOST_UPLOAD_BYTES
from dashboard.server.signing_in import COOKIE, SignIn
from tests import nginx
from tests.served import COMMAND, TOKEN, WSGI, browser, exchange, launched
from tests.support import document

CALLBACK, SAVE, UPLOAD = "_dash-update-component", "_workbench/save", "_workbench/upload"
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = ("--prefix", "workbench", "--allow-host", "lab.example.org", "--log-requests")
    with launched(tmp_path_factory.mktemp("server") / "log", *COMMAND, *flags, token=TOKEN) as running:
        yield running


@pytest.fixture
def home(server):
    return server.url("/workbench/")


@pytest.fixture
def user(home):
    with browser() as session:
        session.post(f"{home}sign-in", {"token": TOKEN}).raise_for_status()
        yield session


def test_without_the_token_only_health_and_sign_in_answer(server, home):
    with browser() as stranger:
        for path in ("", "assets/base.js", "_dash-layout", "nowhere", "healthz/x", TOKEN, f"?token={TOKEN}"):
            assert stranger.get(home + path).status_code == 401
        assert {stranger.post(home + path).status_code for path in (CALLBACK, SAVE, UPLOAD)} == {401}
        assert stranger.get(server.url("/healthz")).json()["status"] == "ok"
        assert stranger.post(f"{home}sign-in", {"token": "é" + TOKEN}).status_code == 403
        assert stranger.post(f"{home}sign-in", {"token": "x" * 5000}).status_code == 413
        for cookie in (SignIn(TOKEN, "/")._cookie("1"), SignIn("another", "/")._cookie("9" * 11), "x.y"):
            assert stranger.get(home, cookies={COOKIE: cookie}).status_code == 401
        assert stranger.get(home, headers={"Authorization": f"Bearer {TOKEN}"}).ok
        cookie = stranger.post(f"{home}sign-in", {"token": TOKEN}).headers["Set-Cookie"]
    assert {"HttpOnly", "SameSite=Lax", "Path=/workbench/"} <= set(cookie.split("; "))
    assert "GET /workbench/nowhere 401" in server.log.read_text()
    assert TOKEN not in server.log.read_text() + cookie


def test_other_hosts_and_sites_are_refused(user, server, home):
    hosts = {"other.example": 400, "localhost.example": 400, "lab.example.org:8443": 200, "[::1]:1": 200}
    assert {host: user.get(f"{home}healthz", headers={"Host": host}).status_code for host in hosts} == hosts
    for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        assert user.post(home + UPLOAD, b"x", headers=foreign).status_code == 403
    assert user.post(home + UPLOAD, b"x", headers={"Origin": server.url("")}).ok


def test_paths_compression_and_caching(user, server, home):
    page = user.get(f"{home}studies")
    assert "script-src 'self' 'sha256-" in page.headers["Content-Security-Policy"]
    assert page.headers["Cache-Control"] == "no-store"
    for pattern in (r'"([^"]*/base\.js[^"]*)"', r'"([^"]*/dash_renderer[^"]*)"'):
        script = user.get(server.url(re.search(pattern, page.text)[1]), headers={"Accept-Encoding": "gzip"})
        assert script.headers["Content-Encoding"] == "gzip" and "immutable" in script.headers["Cache-Control"]
    for path in ("nowhere", "assets/none.js", "_dash-component-suites/none/x.js"):
        assert user.get(home + path).status_code == 404
    assert user.get(home[:-1]).url == home


@pytest.mark.parametrize("route", [CALLBACK, SAVE])
def test_malformed_bodies_are_refused(user, home, route):
    for body in (b"", b"\xff", b"[]", b"{}", b"[" * 100_000, b'{"output": "x", "inputs": []}'):
        answer = user.post(home + route, body, headers=JSON)
        assert (answer.status_code, "Reload" in answer.json()["error"]) == (400, True)
    assert user.post(home + route, b"[]," * 1_000_001, headers=JSON).status_code == 413
    assert (
        user.post(home + route, gzip.compress(b"{}"), headers={"Content-Encoding": "gzip"}).status_code == 415
    )


def test_no_callback_fails_with_a_server_error(user, home):
    statuses = set()
    for callback in user.get(f"{home}_dash-dependencies").json():
        body = {part: [7] * len(callback[part]) for part in ("inputs", "state")}
        statuses.add(user.post(home + CALLBACK, json=body | {"output": callback["output"]}).status_code)
    assert statuses == {400, 422}


def test_oversized_bodies_are_refused(user, server, home):
    assert "64 MB" in user.post(home + CALLBACK, bytes(MOST_BODY_BYTES + 1), headers=JSON).json()["error"]
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        connection.request("POST", f"/workbench/{UPLOAD}", headers={"Content-Length": MOST_UPLOAD_BYTES + 1})
        assert connection.getresponse().status == 413


def test_behind_nginx_with_the_prefix_kept(server, tmp_path):
    with nginx.proxy(tmp_path, server.port) as home, browser() as user:
        assert user.get(home).status_code == 401
        user.post(f"{home}sign-in", {"token": TOKEN}, headers={"Origin": home.removesuffix("/workbench/")})
        assert exchange(user, home)["run"]["charts"]
        million_rows = (b"0.123456789," * 6 + b"1\n") * 1_000_000
        assert len(million_rows) > MOST_BODY_BYTES and user.post(home + UPLOAD, million_rows).ok


def test_two_wsgi_processes_share_the_token_and_uploads(tmp_path):
    with (
        launched(tmp_path / "first", *WSGI, token_file=tmp_path / "token") as first,
        launched(tmp_path / "second", *WSGI, token_file=tmp_path / "token") as second,
        launched(tmp_path / "open", *WSGI) as unguarded,
        browser() as user,
    ):
        assert user.get(second.url()).status_code == 401
        user.post(first.url("/sign-in"), {"token": (tmp_path / "token").read_text()})
        digest = user.post(first.url(f"/{UPLOAD}"), json=document(name="Handed over")).json()["digest"]
        answer = exchange(user, second.url(), edits=[{"do": "open", "value": {"mine.json": digest}}])
        assert answer["draft"]["document"]["name"] == "Handed over"
        assert unguarded.process.wait(60) != 0 and "WORKBENCH_TOKEN_FILE" in unguarded.log.read_text()


@pytest.mark.parametrize(
    ("start", "stop"), [(COMMAND, signal.SIGTERM), (COMMAND, signal.SIGINT), (WSGI, signal.SIGTERM)]
)
def test_stopping_leaves_no_worker(tmp_path, start, stop):
    long_run = {"document": document(estimators=["kalman"], duration=3000, dt=0.001)}
    with launched(tmp_path / "log", *start, proxy_auth=1) as server, browser() as user:
        while exchange(user, server.url(), draft=long_run)["pending"]["share"] is None:
            time.sleep(0.1)
        workers = psutil.Process(server.process.pid).children(recursive=True)
        server.process.send_signal(stop)
        assert server.process.wait(30) == 0
    # The helpers of multiprocessing itself end just after their parent.
    deadline = time.monotonic() + 10
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert workers and not any(map(is_alive, workers))
    assert "Traceback" not in server.log.read_text()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
