"""Results for the page: remembered if they can be, computed at once if cheap, else by a worker."""

import hashlib
import time
from functools import cache

from core.running.designing import Designer, Solved
from core.running.memo import Memo
from core.running.pricing import estimated_seconds
from core.running.result import Result
from core.running.runner import Progress, run_with
from core.scenario.scenario import Scenario
from dashboard.services.jobs import Jobs, Pending

_CHEAP_SECONDS = 0.7
_PATIENCE_SECONDS = 1.5


class _TooSlowError(Exception):
    pass


def digest(scenario: Scenario) -> str:
    total = hashlib.sha256(scenario.model_dump_json(exclude={"files"}).encode())
    for content in scenario.files.values():
        total.update(content)
    return total.hexdigest()


class Runs:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._designer = Designer()
        self._results = Memo[Result](most_items=48, most_bytes=1e9)
        self._underpriced = Memo[bool](most_items=256, most_bytes=1e6)

    def result(self, owner: str, scenario: Scenario) -> Result | Pending:
        key = digest(scenario)
        if result := self._results.get(key) or self._at_once(key, scenario):
            self._jobs.cancel(owner)
            return self._results.put(key, result)
        answer = self._jobs.ask(owner, key, run_in_worker, scenario, self._designer.solved(scenario))
        if isinstance(answer, Pending):
            return answer
        result, solved = answer
        self._designer.adopt(solved)
        return self._results.put(key, result)

    def _at_once(self, key: str, scenario: Scenario) -> Result | None:
        price = estimated_seconds(scenario) + self._designer.solver_seconds(scenario)
        if self._underpriced.get(key) or price > _CHEAP_SECONDS:
            return None
        deadline = time.thread_time() + _PATIENCE_SECONDS

        def give_up_if_slow(share: float) -> None:
            if share < 1 and time.thread_time() > deadline:
                raise _TooSlowError

        try:
            return run_with(self._designer, scenario, give_up_if_slow)
        except _TooSlowError:
            self._underpriced.put(key, True)
            return None


@cache
def worker_designer() -> Designer:
    return Designer()


def run_in_worker(scenario: Scenario, solved: Solved, progress: Progress) -> tuple[Result, Solved]:
    designer = worker_designer()
    designer.adopt(solved)
    return run_with(designer, scenario, progress), designer.solved(scenario)
