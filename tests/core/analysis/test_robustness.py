import json
from itertools import combinations, product

import pytest

import core
from core.analysis.robustness import observers_needed, scores, tables
from core.analysis.robustness_examples import example_attacks, example_scenario
from core.cli.main import main
from core.estimators.secure.grouping import Voters

# Gootzen's Tables 7 and 8, with loose (8, 2) and (18, 5) corrected. The rest of each row is 0.
STRICT = {
    6: [1, 0.2],
    8: [1, 0.1429],
    10: [1, 1, 0.3333, 0.0476],
    12: [1, 1, 0.2727, 0.0303],
    14: [1, 1, 1, 0.4406, 0.1049, 0.0117],
    16: [1, 1, 1, 0.3846, 0.0769, 0.0070],
    18: [1, 1, 1, 1, 0.5294, 0.1674, 0.0317, 0.0029],
    20: [1, 1, 1, 1, 0.4799, 0.1331, 0.0217, 0.0017],
}
LOOSE = {
    6: [1],
    8: [1, 0.5714],
    10: [1, 1],
    12: [1, 1, 0.8182],
    14: [1, 1, 1, 0.4406],
    16: [1, 1, 1, 0.9231],
    18: [1, 1, 1, 1, 0.7059],
    20: [1, 1, 1, 1, 0.9675],
}


@pytest.mark.parametrize(("name", "published"), [("strict", STRICT), ("loose", LOOSE)])
def test_the_published_tables(name, published):
    counted = tables(6, 20, 2, 8)
    for sensors, row in zip(counted.sensors, getattr(counted, name), strict=True):
        assert [score or 0 for score in row] == pytest.approx((published[sensors] + [0] * 8)[:8], abs=5e-5)


@pytest.mark.parametrize(("sensors", "size"), [(7, 1), (2, 2), (12, 2), (12, 3), (12, 4), (15, 3), (10, 5)])
def test_counts_equal_brute_force(sensors, size):
    groups = {
        "strict": [set(range(first, first + size)) for first in range(0, sensors, size)],
        "loose": [set(group) for group in product(*(range(mass, sensors, size) for mass in range(size)))],
    }
    most = min(sensors, 4 if sensors == 15 else 6)
    for name, row in scores(sensors, size, most).items():
        for attacked, score in enumerate(row):
            survived = [
                2 * sum(not group.isdisjoint(attack) for group in groups[name]) < len(groups[name])
                for attack in combinations(range(sensors), attacked)
            ]
            assert score == sum(survived) / len(survived)
            assert set(example_attacks(Voters(name, sensors, size), attacked)) == set(survived)


def test_a_full_loose_bank_soon_cannot_be_run():
    assert observers_needed(Voters("loose", 10, 2), 2) == 3_268_760
    assert observers_needed(Voters("strict", 10, 2), 2) == 10


@pytest.mark.parametrize(
    ("grouping", "sensors", "attacked"), [("strict", 10, 3), ("loose", 12, 3), ("loose", 8, 2)]
)
def test_the_examples_end_as_counted(grouping, sensors, attacked):
    voters = Voters(grouping, sensors, 2)
    for survived, channels in example_attacks(voters, attacked).items():
        (result,) = core.run(core.load(example_scenario(voters, channels))).estimators.values()
        assert (result.verdict == "tracks", result.guaranteed) == (survived, survived)


def test_one_entry_from_the_command_line(capsys):
    assert main(["robustness", "--sensors", "15", "--group-size", "3", "--attacked", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == pytest.approx(
        {"strict": 0.406593, "loose": 0.274725}, abs=1e-6
    )


@pytest.mark.parametrize(("name", "text"), [("t.csv", "2,8,2,0.14285"), ("t.tex", "8 & $1$ & $0.5714$")])
def test_tables_to_a_file(tmp_path, name, text):
    assert main(["robustness", "--out", str(tmp_path / name)]) == 0
    assert text in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("--sensors 7 --attacked 1", "6 or 8"), ("--attacked 21", "0 to 20"), ("--group-size 0", "1 or more")],
)
def test_impossible_sizes_are_refused(capsys, arguments, words):
    assert main(["robustness", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
