"""The slowest table of up to 200 sensors, over the group sizes."""

from itertools import combinations

from core.analysis.robustness import tables
from tests.benchmarks.timing import Figure, best_seconds


def measure():
    slowest = max(best_seconds(lambda size=size: tables(0, 200, size), 2) for size in (1, 2, 3, 4, 5, 8, 20))
    listing = best_seconds(
        lambda: sum(len({s // 2 for s in attack}) < 6 for attack in combinations(range(22), 8)), 1
    )
    baseline = f"{slowest / listing:.2f}× enumerating one strict entry (22 sensors, 8 attacked)"
    yield Figure("tables up to 200 sensors", slowest, "s", at_most=1, baseline=baseline)
