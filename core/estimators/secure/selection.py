"""Running a bank of observers and choosing among them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.estimators.base import Output, Readings, joined
from core.estimators.secure.architectures import Architecture
from core.estimators.secure.suspicion import Exposure, Suspicion, SuspicionState, unusable
from core.model import Model
from core.numerics.arrays import Array, chunks, runs

# Evidence is capped so that memory does not grow with observers × samples.
MOST_SCORES = 128
CONTENDERS = 24
_CACHE_ELEMENTS = 2**16
# A subset with a made-up reading wins only if it is this many times more consistent than every other.
_GAP_HANDICAP = 10.0


class BankState(NamedTuple):
    observers: Array
    forces: Array | None
    suspicion: SuspicionState


@dataclass(frozen=True, eq=False)
class Selection:
    model: Model
    bank: Architecture
    sensors: Array
    """Of each J-observer. In the bank these come first and the P-observers follow."""
    checks: Array
    """For each place in a J-subset's list of P-subsets, the P-observer there: places × J-observers."""
    force_sensors: Array
    suspicion: Suspicion
    exposure: Callable[[int], Exposure]
    """Of a J-observer, on demand: most are never chosen."""

    def start(self) -> BankState:
        return BankState(self.bank.start(), None, self.suspicion.start())

    def advance(self, state: BankState, readings: Readings) -> tuple[Output, BankState]:
        y = readings.y - readings.u @ self.model.linear.D.T
        signals = np.hstack([y, readings.u])
        observers, history, outputs = state.observers, state.forces, []
        length = _CACHE_ELEMENTS // self.bank.estimates(observers).size
        for start, stop in runs(np.asarray(unusable(y).any(axis=1))):
            has_gaps = unusable(y[start]).any()
            for part in chunks(stop - start, 1 if has_gaps else length):
                block = signals[start:stop][part]
                if has_gaps:
                    # To an observer the selected prediction is just one more false reading, and a finite one.
                    gaps = unusable(y[start + part.start])
                    handicap = np.where(gaps[self.sensors].any(axis=1), _GAP_HANDICAP, 1.0)
                    outputs.append(self._select(self.bank.estimates(observers)[None], handicap))
                    gaps = np.flatnonzero(gaps)
                    block[0, gaps] = self.model.linear.C[gaps] @ outputs[-1]["x"][0]
                forces = None
                if self.model.springs:
                    forces, history = self.model.springs.forces(block, self.force_sensors, history)
                estimates, observers = self.bank.run(observers, block, forces)
                if not has_gaps:
                    outputs.append(self._select(estimates))
        output = joined(outputs)
        kept = np.zeros(y.shape, bool)
        np.put_along_axis(kept, self.sensors[output["chosen"]], True, axis=1)
        picks, position = np.unique(output["chosen"], return_inverse=True)
        leverages, wander = np.array([self.exposure(pick) for pick in picks.tolist()])[position].T
        spread = output.pop("spread") + wander
        output["suspicion"], suspicion = self.suspicion.score(
            state.suspicion, y, output["x"], kept, spread, leverages
        )
        return output, BankState(observers, history, suspicion)

    def _select(self, estimates: Array, handicap: Array | float = 1.0) -> Output:
        count = len(self.sensors)
        candidates, witnesses = estimates[..., :count], np.ascontiguousarray(estimates[..., count:])
        output, scores = self._vote(candidates, witnesses, handicap)
        if count > MOST_SCORES:
            best = np.argpartition(scores, CONTENDERS, axis=1)[:, :CONTENDERS]
            output["contenders"] = np.sort(best, axis=1)
            scores = np.take_along_axis(scores, output["contenders"], axis=1)
        elif estimates.shape[-1] <= MOST_SCORES:
            output["candidates"], output["witnesses"] = candidates.mT.copy(), witnesses.mT
        return output | {"scores": np.sqrt(scores)}

    def _vote(self, candidates: Array, witnesses: Array, handicap: Array | float) -> tuple[Output, Array]:
        """The winner with the `spread` of its supporters, and every candidate's squared score.

        π is the largest distance from a J-estimate to a P-estimate inside it; the least π wins.
        """
        scores = np.zeros((len(candidates), len(self.sensors)))
        for place in self.checks:
            gaps = np.take(witnesses, place, axis=-1, mode="clip")
            gaps -= candidates
            np.maximum(scores, np.einsum("kis,kis->ks", gaps, gaps), out=scores)
        scores *= handicap**2
        scores[np.isnan(scores)] = np.inf
        samples, chosen = np.arange(len(scores)), scores.argmin(axis=1)
        spread = np.sqrt(scores[samples, chosen])
        return {"x": candidates[samples, :, chosen], "chosen": chosen, "spread": spread}, scores


class MedianSelection(Selection):
    """Each state is the median over the candidates, so an honest majority brackets it."""

    def _vote(self, candidates: Array, witnesses: Array, handicap: Array | float) -> tuple[Output, Array]:
        median = np.median(candidates, axis=-1)
        scores = np.square(candidates - median[..., None]).sum(axis=1)
        spread = np.sqrt(np.median(scores, axis=1))
        return {"x": median, "chosen": scores.argmin(axis=1), "spread": spread}, scores
