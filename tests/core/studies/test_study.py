import csv
import io
import pickle
from dataclasses import replace

import pytest

import core
from core.running.designing import Designer
from core.studies import rows as rows_module
from core.studies.journal import Journal
from core.studies.reading import is_study, load_study, shipped_studies
from core.studies.rows import run_task, table_csv
from core.studies.study import Axis, Study
from core.studies.typed_values import typed_values
from tests.support import attack, document, scenario, state_space

TABLES = {
    "duration": 1,
    "seed": 7,
    "noise": {"sensor_variance": 1e-4},
    "attacks": [attack([1], value=1, target="actuators", start=0.9), attack([2], "ramp", start=0.5)],
    "estimators": [{"kind": "kalman", "name": "=k 1.5"}, "multi_observer"],
    "detectors": ["chi_square"],
}


def study(*axes, **settings):
    return Study(scenario=scenario(**TABLES), vary=[Axis(*axis) for axis in axes], **settings)


def test_points_form_a_grid_and_a_run_has_one_seed_at_all_of_them():
    grid = study(("attacks.2.signal.slope", [1, 2]), ("dt", [0.1, 0.2, 0.5], ["a", "b", "c"]), runs=3)
    assert grid.points[4] == {"attacks.2.signal.slope": 2, "dt": "b"}
    chosen = pickle.loads(pickle.dumps(grid)).scenario_at(4, 2)
    assert (chosen.attacks[1].signal.slope, chosen.dt) == (2, 0.2)
    assert {(run, grid.scenario_at(point, run).seed) for point, run in grid.tasks()} == {
        (0, 7),
        (1, 8),
        (2, 9),
    }


@pytest.mark.parametrize(
    ("path", "value", "read"),
    [
        ("plant.masses", 1, lambda it: it.plant.masses),
        ("estimators.multi_observer.max_attacked", 1, lambda it: it.estimators[1].max_attacked),
        ("estimators.=k 1.5.model.stiffness", 9, lambda it: it.estimators[0].model["stiffness"]),
        ("attacks.2.channels", [1, 3], lambda it: list(it.attacks[1].channels)),
        ("attacks.2.channels.1", 4, lambda it: it.attacks[1].channels[0]),
        ("attacks.2.mode", "freeze", lambda it: it.attacks[1].mode),
        (
            "attacks.1.start + attacks.2.start",
            0.25,
            lambda it: (it.attacks[0].start + it.attacks[1].start) / 2,
        ),
    ],
)
def test_a_path_reaches_its_setting(path, value, read):
    assert read(study((path, [value])).scenario_at(0, 0)) == value


def test_a_path_reaches_a_table_that_was_left_out_and_an_entry_of_a_matrix():
    plain = scenario(state_space("[0.5 0; 0 0.5]", [[1, 1]]), estimators=["kalman"])
    varied = Study(scenario=plain, vary=[Axis("noise.sensor_variance", [4]), Axis("plant.A.1.2", [0.25])])
    A = [[0.5, 0.25], [0, 0.5]]
    expected = scenario(state_space(A, [[1, 1]]), estimators=["kalman"], noise={"sensor_variance": 4})
    assert varied.scenario_at(0, 0).model_dump() == expected.model_dump()


def test_a_whole_table_goes_in_before_a_setting_inside_it():
    signals = ("attacks.2.signal", [{"kind": "step"}, {"kind": "sine"}], ["step", "sine"])
    both = study(("attacks.2.signal.amplitude", [3]), signals)
    assert both.scenario_at(1, 0).attacks[1].signal.amplitude == 3
    assert "amplitude" in run_task(Designer(), both, 0, 0)[0]["message"]


def test_attacked_sensors_are_drawn_anew_in_each_run():
    counts = study(("attacked", [0, 2]), runs=6)
    picked = {task: core.run(counts.scenario_at(*task)).trace.attacked_sensors[-1] for task in counts.tasks()}
    assert [mask.sum() for mask in picked.values()] == [0] * 6 + [2] * 6
    assert len({tuple(picked[1, run]) for run in range(6)}) > 2


def test_redrawn_paths_take_the_seed():
    plants = Study(scenario=core.load("lpv_random_plant"), runs=3, redraw=["plant.seed"])
    assert [plants.scenario_at(0, run).plant.seed for run in range(3)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("axes", "runs", "expected"),
    [
        ([("attacks.2.signal.slop", [1])], 1, "Did you mean 'slope'"),
        ([("atacked", [1])], 1, "Did you mean 'attacked'"),
        ([("estimators.multi_obsrver.poles", [1])], 1, "Did you mean 'multi_observer'"),
        ([("attacks.0.start", [1])], 1, "numbered from 1"),
        ([("dt.x", [1])], 1, "single value"),
        ([("controller.gain", [1])], 1, "does not set"),
        ([("seed", [1])], 1, "number of runs"),
        ([("dt", [1]), ("dt+duration", [1])], 1, "twice"),
        ([("dt", [1, 1.0])], 1, "each once"),
        ([("dt", [])], 1, "at least one"),
        ([("dt", [1, 2], ["one"])], 1, "2 labels"),
        ([("dt", [1])] * 3, 1, "at most 2"),
        ([("dt", range(101)), ("duration", range(100))], 1, "limit is 10,000"),
        ([("dt", [1, 2])], 100_001, "limit of 200,000"),
        ([], 0, "1 or more"),
    ],
)
def test_a_wrong_study_is_refused_before_it_runs(axes, runs, expected):
    with pytest.raises(core.ScenarioError, match=expected):
        study(*axes, runs=runs)


def test_the_scenario_alone_reproduces_its_rows(tmp_path):
    counts, designer = study(("attacked", [1, 2]), runs=2), Designer()
    *_, (kalman, bank, detector) = (run_task(designer, counts, *task) for task in counts.tasks())
    core.save(counts.scenario_at(1, 1), tmp_path / "one.toml")
    alone = core.run(core.load(tmp_path / "one.toml"))
    assert [kalman["rmse"], bank["rmse"]] == [each.rmse for each in alone.estimators.values()]
    assert kalman["nees"] == alone.estimators["=k 1.5"].metrics["nees"].value
    assert (detector["delay"], detector["success"]) == (alone.detectors["chi_square"].delay, True)


def test_a_bad_value_and_an_exception_are_rows(monkeypatch):
    steps = study(("dt", [-1, 0.1]))
    refused = run_task(Designer(), steps, 0, 0)
    monkeypatch.setattr(rows_module, "run_with", lambda *_: 1 / 0)
    broken = run_task(Designer(), steps, 1, 0)
    for rows, cause in ((refused, "dt: Expected"), (broken, "ZeroDivisionError")):
        assert [row["role"] for row in rows] == ["estimator", "estimator", "detector"]
        assert all(
            row["status"] == "failed" and not row["success"] and cause in row["message"] for row in rows
        )


def test_the_table_is_in_order_and_keeps_text_as_text():
    signs = study(("attacks.2.signal.slope", [-1, 1]))
    first, second = (run_task(Designer(), signs, *task) for task in signs.tasks())
    assert table_csv(signs, second + first) == table_csv(signs, first + second)
    row = next(csv.DictReader(io.StringIO(table_csv(signs, first))))
    assert (row["method"], row["attacks.2.signal.slope"]) == ("'=k 1.5", "-1")
    assert float(row["rmse"]) == first[0]["rmse"]


def test_a_journal_survives_a_torn_line_and_serves_only_its_study(tmp_path):
    seeds, path = study(runs=2), tmp_path / "journal"
    rows = {task: run_task(Designer(), seeds, *task) for task in seeds.tasks()}
    journal = Journal(path, seeds)
    journal.append(rows.values())
    path.write_bytes(path.read_bytes()[:-20])
    assert journal.read() == {(0, 0): rows[0, 0]}
    journal.append([rows[0, 1]])
    assert Journal(path, study(runs=2)).read() == rows
    assert Journal(path, replace(seeds, scenario=scenario(**TABLES | {"seed": 8}))).read() == {}


@pytest.mark.parametrize(
    "given",
    [
        '"two_of_five"',
        '"beside.toml"',
        "{ plant = { kind = 'mass_spring_damper' }, estimators = [{ kind = 'kalman' }] }",
    ],
)
def test_a_study_file_takes_a_preset_a_path_or_a_table(tmp_path, given):
    core.save(core.load(document(estimators=["kalman"])), tmp_path / "beside.toml")
    path = tmp_path / "study.toml"
    path.write_text(f'version = 1\nscenario = {given}\nruns = 4\n[[vary]]\npath = "dt"\nvalues = [0.1, 0.2]')
    assert load_study(path).size == 8
    assert is_study(str(path))
    assert not is_study(str(tmp_path / "beside.toml"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("runs = 2", "scenario: This is required"),
        ("scenario = 3", "scenario: Expected a preset"),
        ('scenario = "replay"\nrun = 2', "Did you mean 'runs'"),
        ('scenario = "replay"\nversion = 2', "study format"),
        ('scenario = "replay"\nredraw = "plant.seed"', "redraw: Expected a list"),
        ('scenario = "replay"\n[vary]\npath = "dt"', "vary: Expected"),
        ('scenario = "replay"\n[[vary]]\npath = "dt"\nvalues = 1', "vary.1.values: Expected a list"),
    ],
)
def test_a_wrong_study_file_names_its_field(tmp_path, text, expected):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(core.ScenarioError, match=expected):
        load_study(tmp_path / "study.toml")


def test_shipped_studies_load_by_their_ids():
    assert [load_study(each.id).name for each in shipped_studies()] == [
        each.name for each in shipped_studies()
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1, 1,.5", [0.1, 1, 0.5]),
        ("0:2, 5", [0, 1, 2, 5]),
        ("-0.1:0.3:5", [-0.1, 0, 0.1, 0.2, 0.3]),
        ("1e-4:1:3:log", [1e-4, 0.01, 1]),
        ("add,'a,b',true,2d", ["add", "a,b", True, "2d"]),
        ("[1,2],{kind='step',value=2}", [[1, 2], {"kind": "step", "value": 2}]),
    ],
)
def test_typed_values(text, values):
    assert typed_values(text) == values


@pytest.mark.parametrize("text", ["0:1:0.1", "0.5:2", "0:1:3:log", "0:999999999999", "[1,2", "1:inf:3"])
def test_wrongly_typed_values(text):
    with pytest.raises(core.ScenarioError):
        typed_values(text)
