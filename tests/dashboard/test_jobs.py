import os
import time

import pytest

from core.errors import ScenarioError
from dashboard.services.jobs import Caps, Jobs, Pending
from tests.dashboard import chores
from tests.support import document


@pytest.fixture(scope="module")
def jobs():
    jobs = Jobs(Caps(workers=1, seconds=3, bytes=2_000_000_000))
    yield jobs
    jobs.close()


def until(ask, done=lambda value: not isinstance(value, Pending)):
    deadline = time.monotonic() + 60
    while not done(value := ask()) and time.monotonic() < deadline:
        time.sleep(0.03)
    return value


def test_a_new_job_supersedes_its_owners_old_one(jobs):
    assert until(lambda: jobs.ask("a", "old", chores.linger), lambda pending: pending.share).share == 0.5
    assert until(lambda: jobs.ask("a", "new", chores.process_id)) != os.getpid()


@pytest.mark.parametrize(
    ("work", "words"),
    [(chores.linger, "limit of 3 s"), (chores.hoard, "2 GB of memory"), (chores.die, "was stopped")],
)
def test_a_failing_job_costs_one_message_and_the_next_one_runs(jobs, work, words):
    with pytest.raises(ScenarioError, match=words):
        until(lambda: jobs.ask("a", "bad", work))
    assert isinstance(until(lambda: jobs.ask("b", "good", chores.process_id)), int)


def test_a_long_run_reports_progress_and_then_its_result(ask):
    long = document(duration=4000, estimators=["luenberger"])
    assert "pending" in ask(long).answer
    assert until(lambda: ask(long).answer, lambda answer: "pending" not in answer)["run"]["end"] == 4000
