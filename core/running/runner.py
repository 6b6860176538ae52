"""One run, from scenario to result."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from core.control.state_feedback import instability
from core.detectors.base import Detector, Watcher
from core.errors import Inapplicable, ScenarioError, inside, join_path, shown
from core.estimators.base import Estimator, Method, Output, Readings
from core.estimators.hindsight import Assessment
from core.estimators.kalman.kalman import Kalman
from core.estimators.poles import blindness
from core.estimators.report import Report, Unmet
from core.model.polytope_checks import polytope_notes
from core.running.consistency import consistency
from core.running.designing import Designed, Designer
from core.running.driving import Drive, drive, failure_reason, report
from core.running.pricing import plant_cost, total_cost
from core.running.result import DetectorResult, EstimatorResult, Result
from core.running.scoring import (
    LOOSE_BOUND,
    alarm_scores,
    estimate_scores,
    is_overconfident,
    loop_harm,
    situation_of,
    suspects,
    wrong_beliefs,
)
from core.scenario.scenario import Scenario
from core.simulation.loop import Loop
from core.simulation.replay import Log, replay
from core.simulation.simulate import simulate
from core.simulation.trace import Trace

Progress = Callable[[float], None]


def run(scenario: Scenario, *, progress: Progress | None = None) -> Result:
    """Simulate or replay the scenario and run its estimators and detectors.

    `progress` is called with the share done, from 0 to 1; raise from it to cancel.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"Expected a Scenario, found {shown(scenario)}. Pass it through core.load first.")
    return run_with(Designer(), scenario, progress)


def run_with(
    designer: Designer, scenario: Scenario, progress: Progress | None = None, log: Log | None = None
) -> Result:
    """Like `run`, but reusing the designs that `designer` remembers. A `log` replaces the simulation."""
    # Overflow is an outcome here, found from the values and reported as divergence.
    with np.errstate(all="ignore"):
        return _Run(designer, scenario, progress or (lambda share: None), log).result()


class _Run:
    def __init__(self, designer: Designer, scenario: Scenario, progress: Progress, log: Log | None) -> None:
        self.designer, self.scenario, self._progress = designer, scenario, progress
        self.model = scenario.nominal_model()
        self.log = designer.log(scenario) or log
        self.samples = len(self.log.y) if self.log else scenario.samples
        self._total, self._done = total_cost(scenario, self.model, self.samples).seconds, 0.0
        self.trace = self._trace(scenario)
        self.calm = self._trace(scenario.model_copy(update={"attacks": ()})) if scenario.attacks else None

    def result(self) -> Result:
        estimators: dict[str, EstimatorResult] = {}
        detectors: dict[str, DetectorResult] = {}
        for path, method in self.scenario.methods.items():
            try:
                if isinstance(method, Estimator):
                    estimators[method.title] = self._estimate(method)
                elif isinstance(method, Detector):
                    detectors[method.title] = self._detect(method, estimators)
            except ScenarioError as error:
                field, _ = error.problems[0]
                refusal: dict[str, Any] = {"message": str(error), "blamed_field": join_path(path, field)}
                if isinstance(error, Unmet):
                    refusal["report"] = Report(conditions=error.conditions)
                if isinstance(method, Estimator):
                    estimators[method.title] = EstimatorResult(status="inapplicable", **refusal)
                else:
                    detectors[method.title] = DetectorResult(status="inapplicable", **refusal)
        self._progress(1.0)
        loop = (instability(self.model), loop_harm(self.trace, self.calm))
        hidden = (blindness(self.model), *polytope_notes(self.model.polytope))
        notes = (self._plant_escape(), *loop, self.trace.note, *hidden)
        return Result(
            self.scenario, self.model, self.trace, estimators, detectors, tuple(filter(None, notes))
        )

    def _stage(self, seconds: float) -> Progress:
        before, self._done = self._done, self._done + seconds
        return lambda share: self._progress(min((before + share * seconds) / self._total, 1.0))

    def _trace(self, scenario: Scenario) -> Trace:
        progress = self._stage(plant_cost(scenario, self.model, self.samples).seconds)
        if self.log:
            return replay(scenario, self.model, self.log)
        return simulate(scenario, self.model, progress, self._loop())

    def _loop(self) -> Loop | None:
        controller = self.scenario.controller
        if controller is None:
            return None
        for path, method in self.scenario.methods.items():
            if method.title == controller.estimator:
                with inside(path):
                    return Loop(self.model, self._designed(method).design, controller.compensate)
        return Loop(self.model, None)

    def _designed(self, method: Method) -> Designed:
        return self.designer.designed(method, self.scenario, self.model, self.samples)

    def _drive(self, designed: Designed, readings: Readings) -> Drive:
        return drive(designed.design, readings, designed.block, self._stage(designed.price))

    def _plant_escape(self) -> str:
        escape = self.trace.escaped_at
        if escape is None:
            return ""
        is_pushed = self.calm is not None and self.calm.escaped_at is None
        remedy = "Without the attack it does not." if is_pushed else "Stabilise it, or shorten the run."
        return f"The plant diverged at t = {escape:g} s, so the run ends there. {remedy}"

    def _common(self, designed: Designed, readings: Readings) -> tuple[Drive, dict[str, Any]]:
        began = time.perf_counter()
        driven = self._drive(designed, readings)
        failure = self._plant_escape()
        if driven.valid < len(readings):
            reason = failure_reason(driven, readings)
            failure = f"It diverged at t = {readings.t[driven.valid]:g} s. {reason}"
        seconds, assessed = designed.seconds + time.perf_counter() - began, Assessment()
        if not failure and (truth := self.trace.hindsight(self.model)):
            assessed = designed.design.assess(driven.output, readings, truth)
        metrics = (
            {}
            if failure or "alarm" in driven.output
            else consistency(driven.output, readings.y, self.trace.x)
        )
        return driven._replace(assessed=assessed), {
            "status": "diverged" if failure else "ok",
            "message": failure or designed.design.note,
            "seconds": seconds,
            "evidence": driven.output | dict(assessed.evidence),
            "metrics": metrics | dict(assessed.metrics),
            "legend": designed.design.legend,
            "report": report(designed.design, driven, readings),
        }

    def _estimate(self, estimator: Estimator) -> EstimatorResult:
        designed = self._designed(estimator)
        driven, common = self._common(designed, self.trace.readings(self.model))
        situation = situation_of(self.scenario, self.model, self.trace)
        if wrong := wrong_beliefs(estimator, self.model):
            situation = replace(situation, model_error=wrong)
        guaranteed, why = driven.assessed.guarantee or designed.design.guarantee(situation)
        if guaranteed and self.trace.escaped_at is not None:
            guaranteed, why = False, "No promise covers a plant whose state overflows."
        scores: dict[str, Any] = {"verdict": "diverged"}
        if common["status"] == "ok":
            calm_truth = self.calm.x if self.calm else None
            scores = estimate_scores(driven.output, self.trace.x, self._calm_estimate(designed), calm_truth)
            if scores["verdict"] == "tracks" and is_overconfident(scores, common["metrics"], self.trace.x):
                scores["verdict"] = "inaccurate"
        # Under noise, or with bounds to keep to, the promise is a bound on the error and not convergence.
        if guaranteed and (situation.noisy or driven.assessed.guarantee) and scores["verdict"] == "misled":
            why = LOOSE_BOUND
        return EstimatorResult(
            **common,
            **scores,
            guaranteed=guaranteed,
            guarantee=why,
            suspects=suspects(driven.output, driven.valid),
        )

    def _calm_estimate(self, designed: Designed) -> np.ndarray | None:
        if self.calm is None or self.calm.escaped_at is not None:
            return None
        driven = self._drive(designed, self.calm.readings(self.model))
        return driven.output.get("x") if driven.valid == len(self.calm.t) else None

    def _detect(self, detector: Detector, estimators: dict[str, EstimatorResult]) -> DetectorResult:
        readings, cut_short = self.trace.readings(self.model), ""
        if isinstance(detector, Watcher):
            watched, cut_short = self._watched(detector, estimators)
            readings = replace(readings, watched=watched)
        driven, common = self._common(self._designed(detector), readings)
        if cut_short:
            common |= {"status": "diverged", "message": cut_short}
        alarm = driven.output.get("alarm", np.zeros(len(readings), bool))
        return DetectorResult(**common, **alarm_scores(alarm, self.trace.under_attack, self.trace.t))

    def _watched(self, detector: Watcher, estimators: dict[str, EstimatorResult]) -> tuple[Output, str]:
        """The innovations to test, and a message if they end early."""
        filters = [name for name, each in estimators.items() if "log_likelihood" in each.evidence]
        name = detector.estimator or next(iter(filters), None)
        if name is None:
            driven, own = self._common(self._designed(Kalman()), self.trace.readings(self.model))
            ended_early = driven.valid < len(self.trace.t)
            return driven.output, f"Its own Kalman filter failed. {own['message']}" if ended_early else ""
        watched = estimators[name]
        if "nis" not in watched.evidence:
            cause = "did not run" if not watched.evidence else "has no innovations to test"
            raise Inapplicable(
                f"{shown(name)} {cause}. Watch a Kalman filter or a Luenberger observer.", "estimator"
            )
        ended_early = watched.status == "diverged" and self.trace.escaped_at is None
        failure = f"The estimator that it watches, {shown(name)}, failed. {watched.message}"
        return dict(watched.evidence), failure if ended_early else ""
