"""The robust first estimate: which rule suits the sensors, and what each rule can promise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import comb

import numpy as np

from core.errors import counted
from core.estimators.secure.fusion_fit import VoterFit, squared_lengths
from core.estimators.secure.subsets import all_subsets
from core.numerics.arrays import Array

REWEIGHTINGS = 40
MOST_SEARCHED = 250_000
"""Residual entries per sample, over all the subsets."""


@dataclass(eq=False)
class Vote(ABC):
    fit: VoterFit
    trusted: Array
    """A flag for each voter."""
    dropped: int
    """How many voters the final fit leaves out."""

    @property
    def width(self) -> int:
        """The numbers that it works on for each sample."""
        return int(self.fit.maps[0].size)

    @abstractmethod
    def estimate(self, z: Array, usable: Array) -> Array: ...

    @abstractmethod
    def describe(self, noun: str) -> str: ...

    def objection(self, spoiled: Array, noun: str) -> str:
        """Why it may fail although no more than `dropped` voters are spoiled, and no trusted one."""
        return ""


class Median(Vote):
    """Where each voter observes the plant alone."""

    def __init__(self, fit: VoterFit, trusted: Array, dropped: int) -> None:
        super().__init__(fit, trusted, dropped)
        self._inverses = np.ascontiguousarray(fit.inverses().transpose(1, 2, 0))

    def estimate(self, z: Array, usable: Array) -> Array:
        own = np.einsum("iev,kev->kiv", self._inverses, z)
        np.copyto(own, np.inf, where=~usable[:, None])
        own.sort(axis=-1)
        samples, count = np.arange(len(z)), usable.sum(axis=1)
        return np.asarray((own[samples, :, (count - 1) // 2] + own[samples, :, count // 2]) / 2)

    def describe(self, noun: str) -> str:
        return f"the median over the {noun}s"

    def objection(self, spoiled: Array, noun: str) -> str:
        return "a median needs an honest majority." if 2 * spoiled.sum() >= len(spoiled) else ""


class Anchored(Vote):
    """Where the trusted voters observe the plant by themselves."""

    def estimate(self, z: Array, usable: Array) -> Array:
        anchors = usable & self.trusted
        lost = (anchors != self.trusted).any(axis=1)
        x = self.fit.step(z, anchors)
        if lost.any():
            x[lost] = Reweighted(self.fit, self.trusted, self.dropped).estimate(z[lost], usable[lost])
        return x

    def describe(self, noun: str) -> str:
        return f"a check against the trusted {noun}s"


class Search(Vote):
    """The subset with the least residual, among all that hold the trusted voters."""

    def __init__(self, fit: VoterFit, trusted: Array, dropped: int) -> None:
        super().__init__(fit, trusted, dropped)
        self._subsets = _without_any(dropped, np.ones_like(trusted), trusted)
        self._inverses = fit.inverses(self._subsets)

    @property
    def width(self) -> int:
        return len(self._subsets) * super().width

    def estimate(self, z: Array, usable: Array) -> Array:
        fits = np.tensordot(z.reshape(len(z), -1), self._inverses, (1, 2))
        misfits = squared_lengths(self.fit.residuals(z[:, None], fits)).sum(axis=2, where=self._subsets)
        absent = (~usable).astype(float) @ self._subsets.T
        misfits[absent > absent.min(axis=1, keepdims=True)] = np.inf
        return np.asarray(fits[np.arange(len(z)), misfits.argmin(axis=1)])

    def describe(self, noun: str) -> str:
        return f"a search of {counted(len(self._subsets), 'subset')}"

    def objection(self, spoiled: Array, noun: str) -> str:
        if self.fit.observe(_without_any(self.dropped, ~spoiled, self.trusted)).all():
            return ""
        return (
            f"the honest ones do not observe the plant without some {self.dropped:,} of them, so a lie can "
            f"pass for the truth. Lower max_attacked, or add or trust {noun}s."
        )


class Reweighted(Vote):
    """The least sum of the residuals' lengths, by iteratively reweighted least squares."""

    def estimate(self, z: Array, usable: Array) -> Array:
        # Starting from 0, not from a plain fit, gives a huge reading no more pull than any other.
        x = np.zeros((len(z), self.fit.states))
        for _ in range(REWEIGHTINGS):
            residuals = self.fit.residuals(z, x)
            lengths = np.sqrt(squared_lengths(residuals))
            floor = 1e-6 * np.median(lengths, axis=1, keepdims=True) + 1e-100
            x += self.fit.step(residuals, usable * floor / np.maximum(lengths, floor))
        return x

    def describe(self, noun: str) -> str:
        return "reweighted least squares"

    def objection(self, spoiled: Array, noun: str) -> str:
        return (
            f"some {noun}s see only part of the state and the subsets are too many to search, so it uses "
            "reweighted least squares, which has no general guarantee."
        )


def choose_vote(fit: VoterFit, trusted: Array, dropped: int | None) -> Vote:
    """The cheapest rule with a guarantee, if there is one. By default it drops as many as is safe."""
    doubted = int((~trusted).sum())
    minority = min((fit.voters - 1) // 2, doubted)
    if fit.observe(trusted):
        return Anchored(fit, trusted, doubted if dropped is None else dropped)
    if fit.each_observes():
        return Median(fit, trusted, minority if dropped is None else dropped)
    if dropped is None:
        dropped = _most_correctable(fit, trusted, minority)
    rule = Search if searchable(doubted, dropped, fit.maps[0].size) else Reweighted
    return rule(fit, trusted, dropped)


def searchable(doubted: int, dropped: int, width: int) -> bool:
    fewer = min(dropped, doubted - dropped)
    return fewer <= 0 or (fewer < 20 and comb(doubted, fewer) * width <= MOST_SEARCHED)


def _most_correctable(fit: VoterFit, trusted: Array, limit: int) -> int:
    """The largest M at which any N − 2M voters observe; `limit` if they are too many to check."""
    doubted = int((~trusted).sum())
    for attacked in range(1, limit + 1):
        if 2 * attacked > doubted:
            return attacked - 1
        if not searchable(doubted, 2 * attacked, fit.voters):
            return limit
        if not fit.observe(_without_any(2 * attacked, np.ones_like(trusted), trusted)).all():
            return attacked - 1
    return limit


def _without_any(count: int, voters: Array, trusted: Array) -> Array:
    """Rows of flags: `voters` less each choice of `count` that are not trusted."""
    doubted = np.flatnonzero(voters & ~trusted)
    removed = doubted[all_subsets(len(doubted), min(count, len(doubted)))]
    rows = np.tile(voters, (len(removed), 1))
    np.put_along_axis(rows, removed, False, axis=1)
    return rows
