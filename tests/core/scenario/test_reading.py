import copy

import pytest

import core
from tests.support import attack, chain, document, refusal, state_space


@pytest.mark.parametrize(
    ("tables", "field", "words"),
    [
        ({"duraton": 3}, "duraton", "Did you mean 'duration'?"),
        ({"plant": chain(stifness=3)}, "plant.stifness", "Did you mean 'stiffness'?"),
        ({"estimators": ["kalmann"]}, "estimators.1.kind", "Did you mean 'kalman'?"),
        ({"version": 2}, "version", "Upgrade"),
        ({"dt": ""}, "dt", "empty"),
        ({"dt": 0}, "dt", "found 0"),
        ({"dt": 1e-9}, "duration", "the limit is 5,000,000"),
        ({"plant": chain(mass="")}, "plant.mass", "empty"),
        ({"plant": chain(mass=[1, 2, 3])}, "plant.mass", "Expected 2 values"),
        ({"plant": chain(mass=0)}, "plant.mass", "more than 0"),
        ({"plant": {"kind": "state_space", "A": [[1]]}}, "plant.C", "required"),
        ({"attacks": [attack("")]}, "attacks.1.channels", "empty"),
        ({"noise": {"sensor_variance": -1}}, "noise.sensor_variance", "0 or more"),
        ({"estimators": ["kalman", "kalman"]}, "estimators.2.name", "another name"),
        ({"detectors": [{"kind": "chi_square", "estimator": "kf"}]}, "detectors.1.estimator", "No estimator"),
    ],
)
def test_bad_input_names_the_field_and_the_cause(tables, field, words):
    problem = refusal(**tables)
    assert problem.field == field
    assert words in problem.message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"dt = ", "not valid TOML"),
        (b'{"dt": }', "not valid JSON"),
        (b'{"dt": 1, "dt": 2}', "appears twice"),
        (b"name = '\xff'", "not UTF-8"),
        (b"", "is empty"),
        (b"dt = 1", "plant: This is required"),
    ],
)
def test_an_unreadable_file_is_named(tmp_path, content, words):
    path = tmp_path / "broken.toml"
    path.write_bytes(content)
    with pytest.raises(core.ScenarioError, match=rf"broken\.toml: .*{words}"):
        core.load(path)


def test_a_mistyped_preset_suggests_the_nearest():
    with pytest.raises(core.ScenarioError, match="Did you mean 'two_of_five'"):
        core.load("two_of_fife")


FULL = document(
    state_space([[0.5]], [[1], [1], [2]], B=[[1]], D=[[0], [0], [1]], x0=[1], output_offset=1),
    dt=1,
    duration=5,
    seed=1,
    inputs=[{"channels": [1], "signal": {"kind": "square", "period": 2, "duty": 0.5}}],
    noise={"process_variance": 1, "sensor_variance": 1},
    attacks=[attack([1], value=1) | {"stop": 3}, {"channels": [2], "mode": "delay", "lag": 1}],
    estimators=[
        {"kind": "luenberger", "poles": [0.1], "x0": [0]},
        {"kind": "kalman", "Q": 1, "R": 1, "P0": 1},
        {"kind": "multi_observer", "max_attacked": 1},
    ],
    detectors=[{"kind": "chi_square", "estimator": "kalman", "false_alarm_rate": 0.1}],
)


def fields(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield (*path, key)
        if isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict)):
            yield from fields(value, (*path, key))


@pytest.mark.parametrize(
    "slip", ["", "word", None, [], {}, -1, 0, 1e300, float("nan"), [[1, 2], [3]]], ids=repr
)
def test_a_slip_in_any_field_runs_or_is_refused_at_a_field(slip):
    for *parents, key in fields(FULL):
        node = edited = copy.deepcopy(FULL)
        for parent in parents:
            node = node[parent]
        node[key] = slip
        try:
            assert core.run(core.load(edited)).summary()["samples"] > 0
        except core.ScenarioError as error:
            assert all(field and message for field, message in error.problems), (parents, key)
