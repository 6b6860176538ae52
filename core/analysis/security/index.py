"""The security index: the fewest sensors whose loss hides some motion of the plant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.analysis.security.modes import Mode, Modes, modes_of
from core.analysis.security.sparsest import FAINT, Sparsest, sparsest, unseen
from core.model import Model
from core.numerics.arrays import Array

BUDGET = 6000


class Weakness(NamedTuple):
    """The least seen motion of one mode, among those that no trusted sensor sees."""

    space: Array
    """Orthonormal columns spanning those motions."""
    found: Sparsest


class Tolerance(NamedTuple):
    """How many attacked sensors can always be noticed, and how many outvoted."""

    detectable: int
    correctable: int

    @classmethod
    def of(cls, weakest: int) -> "Tolerance":
        """From the size of a weakest set."""
        spare = max(weakest - 1, 0)
        return cls(spare, spare // 2)


@dataclass(frozen=True, eq=False)
class SecurityIndex:
    modes: Modes
    rows: Array
    trusted: Array
    weaknesses: list[Weakness | None]
    """One for each mode; None where the trusted sensors see all of it."""

    @property
    def exposed(self) -> list[Weakness]:
        return [each for each in self.weaknesses if each]

    @property
    def weakest_set(self) -> Array | None:
        """Positions from 0. Empty if the plant is unobservable; None if the trusted sensors observe it."""
        return min((each.found.seen_by for each in self.exposed), key=len, default=None)

    @property
    def observable(self) -> bool:
        return all(len(each.found.seen_by) for each in self.exposed)

    @property
    def proven(self) -> Tolerance:
        return self._tolerance([each.found.at_least for each in self.exposed])

    @property
    def at_most(self) -> Tolerance:
        return self._tolerance([len(each.found.seen_by) for each in self.exposed])

    @property
    def is_exact(self) -> bool:
        return self.proven == self.at_most

    def weakest_motion(self) -> Array:
        """A state of length 1 whose free motion only the weakest set sees."""
        space, found = min(self.exposed, key=lambda each: len(each.found.seen_by))
        vector = self.modes.units * (space @ found.direction)
        # Of a complex eigenvector, the phase in which the real part is longest.
        state = (vector * np.exp(-0.5j * np.angle(vector @ vector))).real
        return np.asarray(state / np.linalg.norm(state))

    def visibility(self) -> Array:
        """Sensors × modes: the cosine between a sensor and an eigenspace, and 0 where it is blind."""
        cosines = np.array([np.linalg.norm(self.rows @ mode.vectors, axis=1) for mode in self.modes.each]).T
        return np.where(cosines > FAINT, cosines, 0.0)

    def _tolerance(self, counts: list[int]) -> Tolerance:
        untrusted = len(self.rows) - len(self.trusted)
        return Tolerance.of(min(counts)) if counts else Tolerance(untrusted, untrusted)


def security_index(model: Model, trusted: Array, budget: float = BUDGET) -> SecurityIndex:
    """Sensors miss part of the state exactly when all of them are blind to one eigenvector."""
    modes = modes_of(model)
    rows = modes.rows(model.linear.C)
    share = budget / max(sum(mode.vectors.shape[1] > 2 for mode in modes.each), 1)

    def weakness(mode: Mode) -> Weakness | None:
        space = mode.vectors @ unseen(rows[trusted] @ mode.vectors)
        return Weakness(space, sparsest(rows @ space, share)) if space.shape[1] else None

    return SecurityIndex(modes, rows, trusted, [weakness(mode) for mode in modes.each])
