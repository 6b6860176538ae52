"""Where a study's tasks run: in this process, or in local ones."""

import multiprocessing
import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from threadpoolctl import threadpool_limits

from core.errors import ScenarioError
from core.running.designing import Designer
from core.studies.rows import Row, run_task
from core.studies.study import Study, Task

MOST_WORKERS = 256
_worker = threading.local()


class Batch(NamedTuple):
    rows: list[list[Row]]
    """Of each task."""
    seconds: float


class Workers(ABC):
    """Runs batches of one study's tasks. Close it after use."""

    @property
    @abstractmethod
    def count(self) -> int:
        """How many batches can run at once."""

    @property
    def capacity(self) -> int:
        """How many batches to hand over at once: enough that no worker waits for its next."""
        return 2 * max(self.count, 1)

    @abstractmethod
    def submit(self, tasks: Sequence[Task]) -> Future[Batch]: ...

    def outcome(self, future: Future[Batch]) -> Batch | None:
        """None if its worker died."""
        return future.result()

    @abstractmethod
    def close(self) -> None: ...


class ThisProcess(Workers):
    count = capacity = 1

    def __init__(self, study: Study) -> None:
        self._study, self._designer = study, Designer()
        self._limits = threadpool_limits(1)

    def submit(self, tasks: Sequence[Task]) -> Future[Batch]:
        future = Future[Batch]()
        future.set_result(_run(self._designer, self._study, tasks))
        return future

    def close(self) -> None:
        self._limits.restore_original_limits()


class LocalProcesses(Workers):
    """A pool for each process. In a shared one, a death can leave a lock held and the others stuck."""

    def __init__(self, study: Study, count: int) -> None:
        self._study, self._count = study, count
        self._idle: list[_Process] = []
        self._busy: dict[Future[Batch], _Process] = {}

    @property
    def count(self) -> int:
        return self._count

    @property
    def capacity(self) -> int:
        """A batch that queued behind another would die with it."""
        return self._count

    def submit(self, tasks: Sequence[Task]) -> Future[Batch]:
        process = self._idle.pop() if self._idle else _Process(self._study)
        future = process.submit(tasks)
        self._busy[future] = process
        return future

    def outcome(self, future: Future[Batch]) -> Batch | None:
        process = self._busy.pop(future)
        if isinstance(future.exception(), BrokenExecutor):
            process.close()
            return None
        self._idle.append(process)
        return future.result()

    def close(self) -> None:
        for process in (*self._idle, *self._busy.values()):
            process.close()


class _Process:
    def __init__(self, study: Study) -> None:
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _hold, (study,))
        others = set(multiprocessing.active_children())
        with deaf_to_interrupts():
            self._pool.submit(int)  # The first call starts it.
            self._children = set(multiprocessing.active_children()) - others

    def submit(self, tasks: Sequence[Task]) -> Future[Batch]:
        try:
            return self._pool.submit(_run_held, tasks)
        except BrokenExecutor as error:
            future = Future[Batch]()
            future.set_exception(error)
            return future

    def close(self) -> None:
        # Shutting down alone would wait for the run in hand, however long.
        for child in self._children:
            child.kill()
        self._pool.shutdown()


def local_workers(study: Study, count: int | None = None) -> Workers:
    """By default one for each processor. A single worker is this process itself."""
    if count is None:
        processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        count = min(processors or 1, MOST_WORKERS)
    if not 1 <= count <= MOST_WORKERS:
        raise ScenarioError(f"Expected 1 to {MOST_WORKERS}; found {count}.", "--workers")
    count = min(count, study.size)
    return ThisProcess(study) if count == 1 else LocalProcesses(study, count)


def run_in_worker(study: Study, tasks: Sequence[Task]) -> Batch:
    """Each worker thread keeps its designs from one batch to the next."""
    if not hasattr(_worker, "designer"):
        # Threads would fight over the processors, and their number can change the last digit of a sum.
        threadpool_limits(1)
        _worker.designer = Designer()
    return _run(_worker.designer, study, tasks)


def _run(designer: Designer, study: Study, tasks: Sequence[Task]) -> Batch:
    began = time.perf_counter()
    return Batch([run_task(designer, study, *task) for task in tasks], time.perf_counter() - began)


def _hold(study: Study) -> None:
    """A study may carry a large log, so it is sent only once."""
    _worker.study = study
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_held(tasks: Sequence[Task]) -> Batch:
    return run_in_worker(_worker.study, tasks)


@contextmanager
def deaf_to_interrupts() -> Iterator[None]:
    """Processes started here inherit the mask, so Ctrl+C during their imports prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
