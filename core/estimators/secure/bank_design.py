"""Building a multi-observer from its plan, and judging its guarantee."""

from functools import cache

import numpy as np

from core.errors import Inapplicable, counted
from core.estimators.base import Design, Output, Readings
from core.estimators.guarantee import Guarantee, Situation, judged, named
from core.estimators.poles import ILL_CONDITIONED, blindness
from core.estimators.report import Condition, Report, stability
from core.estimators.secure.architectures import ARCHITECTURES, Observers
from core.estimators.secure.bank_plan import BankPlan, every_subset_sees
from core.estimators.secure.selection import BankState, MedianSelection, Selection
from core.estimators.secure.subset_gains import subset_gains
from core.estimators.secure.subsets import SubsetNames, all_subsets, inner_positions
from core.estimators.secure.suspicion import Suspicion, exposure
from core.model import Model
from core.numerics.arrays import Array
from core.numerics.observability import SensorViews
from core.numerics.placement import PlacementError


class MultiObserverDesign(Design):
    def __init__(
        self,
        model: Model,
        plan: BankPlan,
        views: SensorViews,
        poles: Array,
        shared: Array | None,
        *,
        insist: bool,
    ) -> None:
        self.model, self.plan, self.poles, self._shared = model, plan, poles, shared
        voters = plan.voters
        subsets, checks = (all_subsets(voters.count, size) for size in (plan.subset_size, plan.check_size))
        layers = [subsets] if plan.by_median else [subsets, checks]
        sensors = [voters.members[each].reshape(len(each), -1) for each in layers]
        gains = np.concatenate([self._gains(views, each, insist) for each in sensors])
        closed = model.linear.A - gains[..., : model.sensors] @ model.linear.C
        force_sensors, force_source = self._force_sources(sensors, len(gains))
        spring_gain = model.springs.gain if model.springs else None
        bank = ARCHITECTURES[plan.architecture](Observers(closed, gains, spring_gain, force_source, poles))
        places = np.ascontiguousarray(inner_positions(subsets, voters.count, plan.check_size).T)
        slowest = float(np.abs(np.linalg.eigvals(closed[-len(checks) :])).max())
        exposures = cache(lambda index: exposure(model, closed[index], sensors[0][index]))
        self._selection = (MedianSelection if plan.by_median else Selection)(
            model, bank, sensors[0], places, force_sensors, Suspicion(model, slowest), exposures
        )
        self._witnesses_see = every_subset_sees(views, voters, plan.check_size, fully=False)
        self._first_gain = gains[0, :, : model.sensors][:, sensors[0][0]].copy()
        self._first_poles = np.linalg.eigvals(closed[0])
        prefix = "" if voters.size == 1 else "groups "
        self.legend = {
            "scores": SubsetNames(subsets, voters.count, prefix),
            "witnesses": SubsetNames(checks[:0] if plan.by_median else checks, voters.count, prefix),
        }
        self.note = blindness(model)
        if plan.by_median:
            self.note = (
                "The full bank of loose groups is too large to run, so this is the median of the "
                f"{voters.count:,} groups' own estimates, which also needs only an honest majority."
            )

    def _gains(self, views: SensorViews, sensors: Array, insist: bool) -> Array:
        """On η = [y − D u; u], with exact zeros for the sensors outside each subset."""
        system = self.model.linear
        try:
            own = subset_gains(system.A, system.C, views, sensors, self.poles, insist=insist)
        except PlacementError:
            raise Inapplicable(ILL_CONDITIONED, "poles") from None
        gains = np.zeros((len(sensors), self.model.states, self.model.sensors + self.model.inputs))
        for place in range(sensors.shape[1]):
            gains[np.arange(len(sensors)), :, sensors[:, place]] += own[..., place]
        gains[..., self.model.sensors :] = system.B
        return gains

    def _force_sources(self, sensors: list[Array], observers: int) -> tuple[Array, Array]:
        """The distinct choices of one sensor per mass, and which gives each observer its spring forces."""
        masses = self.model.group_size
        if self._shared is not None or not self.model.springs:
            shared = np.arange(masses) if self._shared is None else self._shared
            return shared[None], np.zeros(observers, int)
        choices = []
        for own in sensors:
            reads = own[:, None, :] % masses == np.arange(masses)[:, None]
            choices.append(
                np.where(reads.any(axis=2), np.take_along_axis(own, reads.argmax(axis=2), axis=1), -1)
            )
        distinct, source = np.unique(np.concatenate(choices), axis=0, return_inverse=True)
        return distinct, source

    def start(self) -> BankState:
        return self._selection.start()

    def advance(self, state: BankState, readings: Readings) -> tuple[Output, BankState]:
        return self._selection.advance(state, readings)

    def report(self, last: Output) -> Report:
        plan, voters = self.plan, self.plan.voters
        dropped, witnesses = voters.count - plan.subset_size, counted(plan.check_size, voters.noun)
        conditions = [Condition(self._witnesses_see, f"Every set of {witnesses} observes the plant.")]
        if not plan.by_median:
            sizes = f"N = {voters.count:,}, M = {dropped:,}, P = {plan.check_size}."
            conditions.append(Condition(plan.check_size <= voters.count - 2 * dropped, "P ≤ N − 2M.", sizes))
        gains = {f"L of {self.legend['scores'][0]}, per sample": self._first_gain}
        remark = f"This is the first of {len(self.legend['scores']):,} candidates."
        return Report(gains, self._first_poles, [*conditions, stability(self._first_poles)], remark=remark)

    def guarantee(self, situation: Situation) -> Guarantee:
        tally = self.plan.voters.tally(situation.false_sensors)
        judge = "their median" if self.plan.by_median else "it"
        promise = f"{tally} and {judge} outvotes up to {self.plan.tolerated}, so {situation.outcome}."
        return judged(self._objection(situation), promise)

    def _objection(self, situation: Situation) -> str:
        plan, voters = self.plan, self.plan.voters
        spoiled, tally = voters.spoiled(situation.false_sensors), voters.tally(situation.false_sensors)
        if not self._witnesses_see:
            witnesses = counted(plan.check_size, voters.noun)
            return f"Some set of {witnesses} does not observe the plant. Raise check_size."
        if 2 * spoiled >= voters.count:
            return f"{tally}; voting needs an honest majority."
        if spoiled > voters.count - plan.subset_size:
            return f"{tally}, but it was designed for {voters.count - plan.subset_size}."
        if spoiled > plan.tolerated:
            return (
                f"{tally}, so a subset of {plan.subset_size} may hold fewer than the "
                f"{plan.check_size} honest "
                f"{voters.noun}s that a check needs."
            )
        return situation.unknown_dynamics() or self._force_objection(situation)

    def _force_objection(self, situation: Situation) -> str:
        if self.model.springs and self._shared is not None:
            false = situation.false_sensors & set(self._shared.tolist())
            if false:
                culprits = named("sensor", false)
                return f"Every observer takes its spring forces from the same sensors, and {culprits} false."
        elif self.model.springs and (self._selection.force_sensors < 0).any():
            return (
                "Some subsets lack a sensor on one mass, so their spring forces are wrong. Group the sensors."
            )
        return self.model.beyond_linear(injects=True)
