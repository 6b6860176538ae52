from itertools import combinations

import pytest

from core.estimators.secure.subsets import all_subsets, inner_positions


@pytest.mark.parametrize(("count", "outer", "inner"), [(5, 3, 1), (7, 5, 3), (6, 6, 2), (4, 2, 2)])
def test_inner_positions_point_at_each_subsets_own_subsets(count, outer, inner):
    subsets = all_subsets(count, outer)
    found = all_subsets(count, inner)[inner_positions(subsets, count, inner)]
    assert found.tolist() == [[list(part) for part in combinations(row, inner)] for row in subsets.tolist()]
