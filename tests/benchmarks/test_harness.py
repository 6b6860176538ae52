import math

import pytest

from tests.benchmarks.__main__ import report
from tests.benchmarks.timing import Figure, best_seconds, median_seconds, peak_bytes


@pytest.mark.parametrize(
    ("value", "bounds", "met"),
    [
        (300, {"at_most": 300}, True),
        (301, {"at_most": 300}, False),
        (50, {"at_least": 50}, True),
        (49, {"at_least": 50}, False),
        (1, {"at_most": 0}, False),
        (math.nan, {"at_most": 1}, False),
        (math.nan, {"at_least": 1}, False),
    ],
)
def test_a_missed_target_is_printed_and_sets_the_exit_status(value, bounds, met, capsys):
    status = report(
        [("page", Figure("untargeted", 1, "s")), ("page", Figure("redraw", value, "ms", **bounds))]
    )
    assert status == (0 if met else 1)
    assert ("MISSED" in capsys.readouterr().out) != met


@pytest.mark.parametrize("timer", [best_seconds, median_seconds])
def test_timers_warm_up_once(timer):
    calls = []
    timer(lambda: calls.append(1), repeats=3)
    assert len(calls) == 4


def test_peak_memory_counts_what_the_code_held_and_freed():
    extra = peak_bytes("held = b'x' * 50_000_000; del held") - peak_bytes("pass")
    assert extra == pytest.approx(50e6, rel=0.2)
