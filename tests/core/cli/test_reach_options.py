import json

import pytest

from core.cli.main import main
from tests.support import document, state_space


@pytest.fixture
def analyze(tmp_path, capsys):
    def call(options, pole=0.5, status=0):
        path = tmp_path / "scalar.json"
        path.write_text(json.dumps(document(state_space([[pole]], [[1]], B=[[1]]))))
        assert main(["analyze", str(path), *options.split()]) == status
        return capsys.readouterr()[bool(status)]

    return call


def test_the_entry_appears_when_asked_for(analyze):
    assert "reach" not in json.loads(analyze("--json"))
    entry = json.loads(analyze("--json --reach actuators --bound 3"))["reach"]
    assert (entry["status"], entry["bound"]) == ("bounded", 3)
    assert entry["ellipsoid_reach"] == pytest.approx([6], rel=1e-3)


def test_the_text_gives_the_table_or_the_reason(analyze):
    assert "Largest reach of the estimation error" in analyze("--reach sensors --false-alarm-rate 0.1")
    assert "unbounded. The plant has a pole of modulus 1.5" in analyze("--reach sensors", pole=1.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--bound 2", "--bound: This goes with --reach actuators"),
        ("--reach sensors --false-alarm-rate 2", "--false-alarm-rate: Expected less than 1"),
        ("--reach actuators --actuators 4", "--actuators: There is no actuator 4"),
    ],
)
def test_a_bad_option_is_named(analyze, options, words):
    assert words in analyze(options, status=2)
