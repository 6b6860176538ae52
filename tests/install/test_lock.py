from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.install.environment import PROJECT, ROOT

LINES = [line for line in (ROOT / "requirements.lock").read_text().splitlines() if not line.startswith("#")]


def test_the_lock_satisfies_every_declared_dependency():
    pins = [Requirement(line) for line in LINES]
    for text in sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]):
        wanted = Requirement(text)
        versions = [
            spec.version
            for pin in pins
            if pin.name == canonicalize_name(wanted.name)
            for spec in pin.specifier
        ]
        assert versions and all(version in wanted.specifier for version in versions), (
            f"{text}: run `make lock`"
        )


def test_the_lock_holds_exact_versions_and_no_addresses():
    assert [line for line in LINES if "==" not in line or "/" in line] == []
