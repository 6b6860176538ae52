"""Which one further sensor would help most: a copy of one that is there, or one on a state."""

from typing import Literal, NamedTuple

import numpy as np

from core.analysis.security.index import BUDGET, SecurityIndex, Tolerance
from core.analysis.security.sparsest import FAINT, sparsest

_MOST_SEARCHES = 60


class AddedSensor(NamedTuple):
    kind: Literal["copy", "state"]
    position: int
    """Of the sensor to copy or the state to measure, from 0."""
    strengthened: int
    """How many of the `weak_modes` then need one more sensor attacked."""
    weak_modes: int
    observable: bool
    tolerance: Tolerance
    """Proven for the plant with this sensor, which is not trusted."""
    is_best: bool
    """False if the budget ran out before every rival was ruled out."""


def best_added_sensor(index: SecurityIndex, budget: float = BUDGET) -> AddedSensor | None:
    """The one that strengthens most of the weakest modes. None if the trusted sensors need no help."""
    if index.weakest_set is None:
        return None
    fewest, sensors = len(index.weakest_set), len(index.rows)
    weak = [each for each in index.exposed if len(each.found.seen_by) == fewest]
    others = [each.found.at_least for each in index.exposed if len(each.found.seen_by) > fewest]
    candidates = np.vstack([index.rows, np.eye(index.rows.shape[1])])
    views = np.abs(candidates @ np.array([each.space @ each.found.direction for each in weak]).T)
    sees = views > FAINT
    hopes = sees.sum(axis=1)
    # Among equals, a copy is known to be possible, and a clear view is better than a faint one.
    faintest = np.where(sees, views, np.inf).min(axis=1).round(9)
    order = np.lexsort((-faintest, np.arange(len(candidates)) >= sensors, -hopes))
    order = order[np.sort(np.unique(candidates[order], axis=0, return_index=True)[1])]

    best, best_counts, strengthened, searches, is_best = 0, [0], -1, 0, index.is_exact
    for candidate in order:
        if hopes[candidate] <= max(strengthened, 0):
            break
        if searches >= _MOST_SEARCHES:
            is_best = False
            break
        counts = []
        for (space, found), is_seen in zip(weak, sees[candidate], strict=True):
            if is_seen and space.shape[1] > 1:
                # The same eigenspace may hold another direction that is just as weak.
                rows = np.vstack([index.rows, candidates[candidate]]) @ space
                again = sparsest(rows, budget / 10)
                is_settled = again.at_least == len(again.seen_by)
                searches += 1 + rows.size // 10_000 + (0 if is_settled else _MOST_SEARCHES // 5)
                is_best &= is_settled
                counts.append(max(again.at_least, found.at_least))
            else:
                counts.append(found.at_least + int(is_seen))
        if (gain := sum(count > fewest for count in counts)) > strengthened:
            best, best_counts, strengthened = int(candidate), counts, gain
    after = min(best_counts + others)
    return AddedSensor(
        "copy" if best < sensors else "state",
        best if best < sensors else best - sensors,
        strengthened,
        len(weak),
        after > 0,
        Tolerance.of(after),
        is_best,
    )
