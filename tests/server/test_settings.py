import argparse

import pytest

from core.errors import ScenarioError
from dashboard.server.settings import add_flags, read_settings
from tests.served import TOKEN


def settings(address, flags="", **variables):
    parser = argparse.ArgumentParser()
    add_flags(parser)
    return read_settings(address, vars(parser.parse_args(flags.split())), variables)


@pytest.mark.parametrize(
    ("address", "flags", "needs_token", "hosts"),
    [
        *((local, "", False, set()) for local in ("127.0.0.1", "127.0.0.2", "::1", "localhost")),
        *((other, "", True, None) for other in ("0.0.0.0", "::", "", "192.0.2.7", "127.0.0.1.example", None)),
        ("127.0.0.1", "--require-token", True, set()),
        ("127.0.0.1", "--allow-host Lab.example", True, {"lab.example"}),
        ("127.0.0.1", "--allow-host a.example,b.example --proxy-auth", False, {"a.example", "b.example"}),
        ("192.0.2.7", "--proxy-auth", False, {"192.0.2.7"}),
        ("192.0.2.7", "--proxy-auth --require-token", True, None),
    ],
)
def test_who_gets_in(address, flags, needs_token, hosts):
    chosen = settings(address, flags)
    assert (bool(chosen.token), chosen.hosts) == (needs_token, hosts)


def test_a_token_file_is_made_once_and_privately(tmp_path):
    first, second = (settings("127.0.0.1", WORKBENCH_TOKEN_FILE=str(tmp_path / "token")) for _ in range(2))
    assert first.token == second.token == (tmp_path / "token").read_text().strip()
    assert not first.is_token_fresh and first.token not in repr(first)
    assert (tmp_path / "token").stat().st_mode & 0o077 == 0


def test_flags_win_over_variables():
    variables = {"WORKBENCH_WORKERS": "5", "WORKBENCH_MAX_SECONDS": "60", "WORKBENCH_TOKEN": TOKEN}
    chosen = settings("127.0.0.1", "--workers 3 --max-memory 2.5 --prefix lab/bench", **variables)
    assert (chosen.caps.workers, chosen.caps.seconds, chosen.caps.bytes) == (3, 60, 2_500_000_000)
    assert (chosen.prefix, chosen.token) == ("/lab/bench/", TOKEN)


@pytest.mark.parametrize(
    ("name", "value"),
    [("TOKEN", ""), ("TOKEN", "short"), ("MAX_SECONDS", "nan"), ("PREFIX", "/../"), ("PROXY_AUTH", "maybe")],
)
def test_a_bad_variable_is_named(name, value):
    with pytest.raises(ScenarioError, match=f"WORKBENCH_{name}"):
        settings("127.0.0.1", **{f"WORKBENCH_{name}": value})
