"""How `python -m core sweep` scales with workers and with runs. Each time includes starting Python."""

import os
import tempfile
import time
from pathlib import Path

from tests.benchmarks.timing import Figure, peak_bytes

RUNS = 200
_SWEEP = """
from core.cli.main import main
assert main(["sweep", "two_of_five", "--vary", "attacked=1,2", *{options!r}]) == 0
"""


def _sweep(runs, workers):
    """Its seconds, the peak memory of the process that holds the table, and the number of cells in that."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--runs", str(runs), "--workers", str(workers), "--out", str(Path(folder) / "table.csv")]
        began = time.perf_counter()
        peak = peak_bytes(_SWEEP.format(options=options))
        seconds = time.perf_counter() - began
        tables = [path.read_text("utf-8").splitlines() for path in Path(folder).glob("*.csv")]
    return seconds, peak, sum((len(lines) - 1) * len(lines[0].split(",")) for lines in tables)


def measure(runs=RUNS):
    short, short_peak, short_cells = _sweep(runs, 1)
    long, long_peak, long_cells = _sweep(10 * runs, 1)
    shared, _, _ = _sweep(10 * runs, 2)
    baseline = f"{shared:.1f} s against {long:.1f} s for {20 * runs:,} runs, on {os.cpu_count()} processors"
    yield Figure("two workers against one", long / shared, "×", at_least=1.6, baseline=baseline)
    baseline = f"{long:.1f} s against {short:.1f} s for {2 * runs:,} runs"
    yield Figure("time for ten times the runs", long / short, "×", at_most=11, baseline=baseline)
    # A cell is a dictionary entry, a Python number and its text. One kept signal would be hundreds more.
    growth, cells = long_peak - short_peak, long_cells - short_cells
    baseline = f"{growth / 1e6:.1f} MB for {cells:,} more cells"
    yield Figure(
        "memory for each added cell of the table", growth / cells, "bytes", at_most=150, baseline=baseline
    )
