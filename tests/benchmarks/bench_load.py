"""A lecture hall on one server: every user edits every five seconds while a long study runs.

LOAD_SECONDS shortens it for a trial.
"""

import os
import random
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from dashboard.services.opening import preset_draft
from tests.benchmarks.timing import Figure
from tests.served import browser, served

USERS = 30
PERIOD = 5.0
SECONDS = float(os.environ.get("LOAD_SECONDS", "120"))
STUDY_POLL = 0.7


class User:
    """Each edit is unique in the hall, and its duration and name must come back in the result."""

    def __init__(self, server, number):
        self.server, self.number, self.session = server, number, browser()
        self.draft = server.explore(self.session, tab=f"user{number}", rebuild=True)["answer"]["data"][
            "draft"
        ]
        self.waits, self.errors, self.mixed_up = [], 0, 0

    def edit(self):
        serial = len(self.waits) + 1
        name, duration = (
            f"User {self.number}, edit {serial}",
            round(4.85 + (self.number + serial) % 31 / 100, 2),
        )
        typed = {"name": name, "duration": duration, "attacks.1.signal.slope": 1 + self.number + serial / 100}
        edits = [{"do": "type", "path": path, "value": str(value)} for path, value in typed.items()]
        began = time.perf_counter()
        try:
            reply = self.server.explore(
                self.session, tab=f"user{self.number}", serial=serial, draft=self.draft, edits=edits
            )
        except OSError:
            reply = None
        self.waits.append(time.perf_counter() - began)
        answer = reply and reply["answer"]["data"]
        if not answer or answer["problems"] or "run" not in answer:
            self.errors += 1
            return
        self.draft, title = (
            answer["draft"],
            reply["heading"]["children"]["props"]["tree"][0]["props"]["children"],
        )
        self.mixed_up += (answer["serial"], title, round(answer["run"]["end"], 6)) != (serial, name, duration)

    def keep_editing(self, began):
        for due in np.arange(random.Random(self.number).uniform(0, PERIOD), SECONDS, PERIOD):
            time.sleep(max(began + due - time.perf_counter(), 0))
            self.edit()


def follow_study(server, ended):
    """Starts a very long study, and polls it as its page does. Gives the polls that found it idle."""
    draft = preset_draft("two_of_five").model_dump()
    draft["document"]["duration"] = 200
    session, idle = browser(), 0
    form = {"visit-studies": {"tab": "study", "draft": draft}, "study-source": "-", "study-runs": "5000"}
    started = server.call(session, "study-refusal.children", {"study-run": 1} | form)["study-started"]["data"]
    while not ended.wait(STUDY_POLL):
        shown = server.call(session, "study-tables.children", {"study-poll": 1, "study-started": started})
        idle += shown["study-can-cancel"]["hidden"]
    return idle


def megabytes(processes):
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


def growth(sizes):
    """From the second quarter, when the caches have filled, to the last."""
    _, early, _, late = map(np.median, np.array_split(sizes, 4))
    return late / early, f"{early:.0f} MB, then {late:.0f} MB"


def measure():
    with tempfile.TemporaryDirectory() as folder, served(folder) as server:
        lone, *users = (User(server, number) for number in range(USERS + 1))
        # The process that workers fork from is still importing at first.
        while sum(process.cpu_percent(0.3) for process in server.family) > 10:
            pass
        for _ in range(41):
            time.sleep(PERIOD / USERS)
            lone.edit()
        ended, sizes = threading.Event(), []
        with ThreadPoolExecutor(USERS + 1) as pool:
            study, began = pool.submit(follow_study, server, ended), time.perf_counter()
            editing = [pool.submit(user.keep_editing, began) for user in users]
            try:
                while not all(each.done() for each in editing):
                    time.sleep(1)
                    sizes.append((megabytes(server.family[:1]), megabytes(server.family[1:])))
            finally:
                ended.set()
        for each in editing:
            each.result()
        runs = sum(len(path.read_text().splitlines()[1:]) for path in Path(folder).rglob("*.jsonl"))
    waits = [wait for user in users for wait in user.waits]
    alone, slow = statistics.median(lone.waits), np.percentile(waits, 95)
    errors, mixed_up = (
        sum(getattr(user, name) for user in (lone, *users)) for name in ("errors", "mixed_up")
    )
    yield Figure("errors", errors, "", at_most=0, baseline=f"{len(waits)} edits by {USERS} users")
    yield Figure("mixed-up results", mixed_up, "", at_most=0)
    yield Figure("polls that found the study idle", study.result(), "", at_most=0)
    yield Figure("runs that the study finished meanwhile", runs, "", at_least=1)
    yield Figure("median wait", 1000 * statistics.median(waits), "ms")
    baseline = f"{1000 * slow:.0f} ms against a lone user's median of {1000 * alone:.0f} ms"
    yield Figure("95th percentile of the wait", slow / alone, "×", at_most=5, baseline=baseline)
    for name, series in zip(("server", "workers"), zip(*sizes, strict=True), strict=True):
        ratio, baseline = growth(series)
        yield Figure(f"growth in memory of the {name}", ratio, "×", at_most=1.1, baseline=baseline)
