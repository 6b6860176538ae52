"""Running secure fusion: filter, vote, refit on the voters that agree, and judge the guarantee."""

from typing import NamedTuple

import numpy as np

from core.errors import counted
from core.estimators.base import Design, Output, Readings, joined
from core.estimators.guarantee import Guarantee, Situation, judged, named
from core.estimators.report import Condition, Report, stability
from core.estimators.secure.fusion_filters import SETTLED, FilterState, SensorFilters
from core.estimators.secure.fusion_fit import squared_lengths
from core.estimators.secure.fusion_votes import Vote
from core.estimators.secure.grouping import Voters
from core.estimators.secure.suspicion import ABSURD_READING, Suspicion, SuspicionState, unusable
from core.model import Model
from core.numerics.arrays import Array, chunks, runs
from core.numerics.observability import unit_rows

_CACHE_ELEMENTS = 2**18
_REFITS = 2
_NOISE_MARGIN = 3.0
_START_UP_MARGIN = 20.0


class FusionState(NamedTuple):
    filters: FilterState
    suspicion: SuspicionState
    sample: int
    last_gap: Array
    last_heard: Array
    """For each voter, the last sample at which a reading was missing, and at which none was."""


class Fused(NamedTuple):
    x: Array
    kept: Array
    misfit: Array
    """The mean squared residual entry of the kept voters."""


class FusionDesign(Design):
    def __init__(self, model: Model, voters: Voters, filters: SensorFilters, vote: Vote) -> None:
        self.model, self.voters, self._filters, self._vote = model, voters, filters, vote
        self._keep = voters.count - vote.dropped
        self._suspicion = Suspicion(model, filters.slowest)
        self._directions = unit_rows(model.linear.C)
        forgetting = 1 - filters.slowest**2
        self._wander = _NOISE_MARGIN * np.sqrt(model.noise.process.diagonal.max() / forgetting)
        if voters.size > 1:
            self.note = (
                f"It votes by {vote.describe('group')}, with {voters.count:,} {voters.grouping} groups."
            )

    def start(self) -> FusionState:
        before = np.full(self.voters.count, -1)
        return FusionState(
            self._filters.start(), self._suspicion.start(), 0, before - self._filters.settling, before
        )

    def advance(self, state: FusionState, readings: Readings) -> tuple[Output, FusionState]:
        y = readings.y - readings.u @ self.model.linear.D.T
        gaps, outputs = np.asarray(unusable(y).any(axis=1)), []
        for start, stop in runs(gaps):
            for part in chunks(stop - start, 1 if gaps[start] else _CACHE_ELEMENTS // self._vote.width):
                output, state = self._advance(state, y[start:stop][part], readings.u[start:stop][part])
                outputs.append(output)
        return joined(outputs), state

    def _advance(self, state: FusionState, y: Array, u: Array) -> tuple[Output, FusionState]:
        """Through complete samples, or through a single one with gaps."""
        samples = state.sample + np.arange(len(y))
        missing = unusable(y[0])
        silent = missing[self.voters.members].any(axis=1)
        usable = self._usable(state, samples)
        if missing.any():
            fused = self._fuse(state.filters.z[None], usable)
            filled = np.where(missing, fused.x @ self.model.linear.C.T, y)
            _, filters = self._filters.run(state.filters, filled, u)
        else:
            z, filters = self._filters.run(state.filters, y, u)
            fused = self._fuse(z, usable)
        scores, suspicion = self._suspect(state.suspicion, y, fused, samples)
        last_gap = np.where(silent, samples[-1], state.last_gap)
        last_heard = np.where(silent, state.last_heard, samples[-1])
        following = FusionState(filters, suspicion, state.sample + len(y), last_gap, last_heard)
        return {"x": fused.x, "suspicion": scores}, following

    def _usable(self, state: FusionState, samples: Array) -> Array:
        """The voters whose filters have settled since a gap; if too few, those heard lately; or else all."""
        horizon = (samples - self._filters.settling)[:, None]
        usable = state.last_gap < horizon
        short = usable.sum(axis=1) < self._keep
        if short.any():
            # Only the first sample of a block can follow a gap.
            heard = ((state.last_heard >= horizon) | (samples > samples[0])[:, None])[short]
            usable[short] = heard | ~self._vote.fit.observe(heard)[:, None]
        return np.asarray(usable)

    def _fuse(self, z: Array, usable: Array) -> Fused:
        fit = self._vote.fit
        z = z.reshape(len(z), -1, fit.voters)
        x = self._vote.estimate(z, usable)
        for _ in range(_REFITS):
            residuals = fit.residuals(z, x)
            misfits = squared_lengths(residuals)
            kept = self._least(misfits, usable)
            x = x + fit.step(residuals, kept)
        return Fused(x, kept, misfits.mean(axis=1, where=kept) / z.shape[1])

    def _least(self, misfits: Array, usable: Array) -> Array:
        """Flags the trusted voters, those with the least misfit up to the number kept, and any that tie."""
        ranks = np.where(usable, np.where(self._vote.trusted, -1.0, misfits), np.inf)
        limit = np.partition(ranks, self._keep - 1, axis=1)[:, self._keep - 1, None]
        return np.asarray(usable & (ranks <= limit))

    def _suspect(
        self, state: SuspicionState, y: Array, fused: Fused, samples: Array
    ) -> tuple[Array, SuspicionState]:
        members, kept = self.voters.members, fused.kept.copy()
        if samples[0] == 0:
            # All filters tie at the start, and a huge first reading must not pass for the initial error.
            sizes = np.where(unusable(y[0]), np.inf, np.abs(y[0]))[members].max(axis=1)
            kept[:1] = self._least(sizes[None], kept[:1])
        behind = np.zeros(y.shape, bool)
        rows, chosen = np.nonzero(kept)
        behind[rows[:, None], members[chosen]] = True
        # How strongly an error in the fit shows on each sensor.
        shown = self._vote.fit.covariance(fused.kept) @ self._directions.T
        exposure = np.sqrt(np.abs(np.einsum("kis,si->ks", shown, self._directions)))
        largest, own = exposure.max(axis=1), exposure.max(axis=1, where=behind, initial=0.0)
        # The start-up error may favour any direction. Its margin fades half as fast as the error itself.
        start_up = 1 + _START_UP_MARGIN * SETTLED ** (samples / (2 * self._filters.settling))
        leverages = start_up * largest / np.where(own > 0, own, largest)
        spread = _NOISE_MARGIN * largest * np.sqrt(fused.misfit) + self._wander
        # The estimate contradicts nobody before it rests on a reading per state and on one time constant.
        spread[samples < max(self.model.states, 1 / (1 - self._filters.slowest))] = ABSURD_READING
        return self._suspicion.score(state, y, fused.x, behind, spread, leverages)

    def report(self, last: Output) -> Report:
        vote, noun, (F, g) = self._vote, self.voters.noun, self._filters.shape
        objection = vote.objection(np.zeros(self.voters.count, bool), noun)
        statement = f"Its vote, {vote.describe(noun)}, has a guarantee."
        detail = f"No: {objection}" if objection else f"It drops up to {counted(vote.dropped, noun)}."
        poles = np.linalg.eigvals(F)
        conditions = [Condition(not objection, statement, detail), stability(poles)]
        return Report({"F": F, "g": g[:, None]}, poles, conditions, remark="Every sensor passes this filter.")

    def guarantee(self, situation: Situation) -> Guarantee:
        tally, rule = self.voters.tally(situation.false_sensors), self._vote.describe(self.voters.noun)
        promise = f"{tally} and {rule} outvotes up to {self._vote.dropped:,}, so {situation.outcome}."
        return judged(self._objection(situation, tally), promise)

    def _objection(self, situation: Situation, tally: str) -> str:
        vote, members, false = self._vote, self.voters.members, situation.false_sensors
        if betrayed := false & set(members[vote.trusted].ravel().tolist()):
            return f"It keeps the trusted sensors whatever they read, but {named('sensor', betrayed)} false."
        spoiled = np.asarray(np.isin(members, list(false)).any(axis=1))
        too_many = spoiled.sum() > vote.dropped
        if too_many and 2 * spoiled.sum() >= len(spoiled):
            return f"{tally}; voting needs an honest majority."
        if too_many:
            return f"{tally}, but it was designed for {vote.dropped:,}."
        if objection := vote.objection(spoiled, self.voters.noun):
            return f"{tally}; {objection}"
        injects = self._filters.springs is not None
        return situation.unknown_dynamics() or self.model.beyond_linear(injects=injects)
