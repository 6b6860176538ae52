import csv

import numpy as np
import pytest
from scipy.io import loadmat

import core
from core.cli.main import main
from core.files.table_text import as_latex
from core.running.comparison import encode_comparison, printed_comparison
from tests.support import AWKWARD_NAMES, awkwardly_named, run


@pytest.fixture(scope="module")
def result():
    return core.run(core.load(awkwardly_named()))


def test_the_comparison_has_a_row_for_each_method_and_every_digit(result):
    rows = list(csv.DictReader(encode_comparison(result, ".csv").decode().splitlines()))
    assert [row["name"] for row in rows] == ["'=1+1", *AWKWARD_NAMES[1:]]
    assert float(rows[0]["rmse"]) == result.estimators["=1+1"].rmse
    assert (rows[0]["alarms"], rows[3]["rmse"]) == ("", "")
    assert int(rows[3]["alarms"]) == result.detectors["</script>"].alarms > 0


def test_names_stay_text_in_latex(result):
    lines = encode_comparison(result, ".tex").decode().splitlines()[4:8]
    assert [line.split(" & ")[0] for line in lines] == [
        "=1+1",
        r"\textless{}b\textgreater{}x\textless{}/b\textgreater{}",
        r"50\%\_a",
        r"\textless{}/script\textgreater{}",
    ]
    assert r"$\lambda$$\Delta$ $\chi$$^2$ 1--3" in as_latex(["λΔ χ² 1–3"], [])


def test_a_method_that_did_not_run_has_no_figures():
    header, rows = printed_comparison(run(duration=0.1, estimators=["lpv_ekf"]))
    assert (header, rows) == (["Method", "Verdict"], [["lpv_ekf", "inapplicable"]])


def test_names_survive_in_the_signal_files(result, tmp_path):
    for suffix in ("csv", "npz", "mat"):
        result.save(tmp_path / f"a.{suffix}")
    header = next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert {"'=1+1/x1", "<b>x</b>/x1", "50%_a/x1", "</script>/alarm"} <= set(header)
    with np.load(tmp_path / "a.npz") as saved:
        np.testing.assert_equal(dict(saved), result.arrays())
    variables = loadmat(tmp_path / "a.mat", simplify_cells=True)
    structs = {key: value for key, value in variables.items() if isinstance(value, dict)}
    assert all(key.isidentifier() and key[0].isalpha() for key in structs)
    assert [struct["name"] for struct in structs.values()] == AWKWARD_NAMES
    np.testing.assert_equal(next(iter(structs.values()))["x"], result.estimators["=1+1"].x)


def test_the_command_writes_the_table(tmp_path, capsys):
    assert main(["run", "two_of_five", "--table", str(tmp_path / "a.tex")]) == 0
    assert r"multi\_observer & tracks" in (tmp_path / "a.tex").read_text()
    assert main(["run", "two_of_five", "--table", str(tmp_path / "a.doc")]) == 2
    assert "--table: Expected a name ending in .csv or .tex" in capsys.readouterr().err
