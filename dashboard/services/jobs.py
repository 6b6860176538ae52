"""Long work in worker processes, with progress, cancel, and caps on time and memory."""

import multiprocessing
import os
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pebble import ProcessExpired, ProcessFuture, ProcessPool

from core.errors import ScenarioError, byte_size

MOST_JOBS = 64
# Browsers slow the timers of a hidden tab to one a minute.
ABANDONED_SECONDS = 90.0
_REPORT_SECONDS = 0.1


class Caps(NamedTuple):
    workers: int = max(min((os.cpu_count() or 2) - 1, 8), 2)
    seconds: float = 900.0
    bytes: int = 8_000_000_000


class Pending(NamedTuple):
    share: float | None
    """None while it waits for a worker."""
    seconds: float


@dataclass
class _Job:
    key: str
    future: ProcessFuture
    report: Path
    began: float = field(default_factory=time.monotonic)
    asked: float = field(default_factory=time.monotonic)


class Jobs:
    """Each owner has at most one job: asking for another supersedes it."""

    def __init__(self, caps: Caps) -> None:
        self._caps = caps
        self._pool: ProcessPool | None = None
        self._jobs: dict[str, _Job] = {}
        self._lock = threading.RLock()
        self._reports = tempfile.TemporaryDirectory(prefix="workbench-jobs-", ignore_cleanup_errors=True)

    @property
    def workers(self) -> int:
        return self._caps.workers

    def start(self, owner: str, key: str, work: Callable[..., Any], *arguments: Any) -> None:
        """Queue the work, unless it is the owner's job already."""
        with self._lock:
            if owner not in self._jobs or self._jobs[owner].key != key:
                self.cancel(owner)
                self._jobs[owner] = self._started(key, work, arguments)

    def ask(self, owner: str, key: str, work: Callable[..., Any], *arguments: Any) -> Any:
        """The value of work(*arguments, progress), or Pending. Asking again with the same key polls it."""
        with self._lock:
            now = time.monotonic()
            for other in [name for name, job in self._jobs.items() if now - job.asked > ABANDONED_SECONDS]:
                self.cancel(other)
            self.start(owner, key, work, *arguments)
            job = self._jobs[owner]
            job.asked = now
            if not job.future.done():
                return Pending(_reported(job.report), now - job.began)
            self.cancel(owner)
        return self._value(job.future)

    def cancel(self, owner: str) -> None:
        with self._lock:
            if job := self._jobs.pop(owner, None):
                job.future.cancel()
                job.report.unlink(missing_ok=True)

    def close(self) -> None:
        with self._lock:
            if self._pool:
                self._pool.stop()
                self._pool.join(5)
            self._pool = None
            self._reports.cleanup()

    def _started(self, key: str, work: Callable[..., Any], arguments: tuple[Any, ...]) -> _Job:
        if len(self._jobs) >= MOST_JOBS:
            raise ScenarioError(f"The server is busy with {MOST_JOBS} long runs. Try again shortly.")
        if self._pool is None or not self._pool.active:
            context: Any = multiprocessing.get_context("spawn")
            self._pool = ProcessPool(self._caps.workers, 0, _prepare_worker, [self._caps.bytes], context)
        report = Path(self._reports.name) / uuid.uuid4().hex
        future = self._pool.schedule(_work, [work, arguments, report], timeout=self._caps.seconds)
        return _Job(key, future, report)

    def _value(self, future: ProcessFuture) -> Any:
        smaller = "Make it smaller, or run it with python -m core."
        try:
            return future.result()
        except TimeoutError:
            message = f"This run passed the server's limit of {self._caps.seconds:g} s. {smaller}"
        except MemoryError:
            message = (
                f"This run passed the server's limit of {byte_size(self._caps.bytes)} of memory. {smaller}"
            )
        except (ProcessExpired, CancelledError, RuntimeError):
            message = "The process doing this run was stopped. Your scenario is safe: run it again."
        raise ScenarioError(message)


def _reported(report: Path) -> float | None:
    try:
        return float(report.read_text() or 0)
    except (OSError, ValueError):
        return None


def _prepare_worker(most_bytes: int) -> None:
    # Windows has no such limits, and macOS refuses this one.
    with suppress(ImportError, ValueError, OSError):
        import resource

        os.nice(10)
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))


def _work(work: Callable[..., Any], arguments: tuple[Any, ...], report: Path) -> Any:
    last = -_REPORT_SECONDS

    def progress(share: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _REPORT_SECONDS:
            last = time.monotonic()
            with suppress(OSError):
                report.write_text(f"{share:.4f}")

    progress(0.0)
    return work(*arguments, progress)
