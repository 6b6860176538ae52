import pytest

from core.cli.main import main
from core.running.designing import Designer
from core.studies.reading import load_study, shipped_studies
from core.studies.rows import run_task


@pytest.mark.parametrize("name", [each.id for each in shipped_studies()])
def test_every_point_of_a_shipped_study_is_valid_and_the_first_runs(name):
    study = load_study(name)
    assert all(study.scenario_at(point, 1).estimators for point in range(len(study.points)))
    assert {row["status"] for row in run_task(Designer(), study, 0, 0)} == {"ok"}


def test_every_secure_estimator_survives_every_attack_on_a_minority():
    study, designer = load_study("estimators_against_attacks"), Designer()
    minority = [point for point, cells in enumerate(study.points) if cells["attacked"] == 3]
    rows = [
        row for point in minority for row in run_task(designer, study, point, 0) if row["method"] != "kalman"
    ]
    assert len(rows) == 4 * 12
    assert all(row["success"] and row["guaranteed"] for row in rows)


def test_the_noise_table_prints_the_published_figure(capsys):
    figures = ["--figure", "output_error_percent", "--figure", "neess"]
    assert main(["sweep", "kalman_noise", "--runs", "25", "--workers", "1", *figures]) == 0
    printed = capsys.readouterr().out
    means = [float(line.split()[-3]) for line in printed.splitlines() if " kalman " in line]
    assert means == pytest.approx([1.59, 5.03, 6.29, 9.89], rel=0.08)
    assert "Did you mean 'nees'" in printed
