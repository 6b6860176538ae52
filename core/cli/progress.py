"""How far a long job has come and how long is left, on standard error."""

import sys
import time
from datetime import timedelta

_TERMINAL_SECONDS = 0.1
_LOG_SECONDS = 10.0


class ProgressLine:
    """Rewritten in place on a terminal; a line now and then in a log."""

    def __init__(self, total: int) -> None:
        self._total, self._is_terminal = total, sys.stderr.isatty()
        self._shown_at, self._width = time.monotonic(), 0
        self._first: tuple[float, int] | None = None

    def show(self, done: int, *, has_advanced: bool) -> None:
        now = time.monotonic()
        # The pace is taken from the first result on, since starting the workers is paid only once.
        if self._first is None and has_advanced:
            self._first = (now, done)
        if now - self._shown_at < (_TERMINAL_SECONDS if self._is_terminal else _LOG_SECONDS):
            return
        self._shown_at = now
        text = f"{done:,} of {self._total:,} runs ({100 * done // self._total} %)"
        if self._first and done > self._first[1]:
            left = (self._total - done) * (now - self._first[0]) / (done - self._first[1])
            text += f", about {timedelta(seconds=round(left))} left"
        if self._is_terminal:
            self._width = max(self._width, len(text))
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr)

    def clear(self) -> None:
        if self._width:
            # Two more for the ^C that the terminal echoes.
            print(f"\r{'':{self._width + 2}}\r", end="", file=sys.stderr, flush=True)
