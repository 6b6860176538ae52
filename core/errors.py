"""The errors that users meet, and the wording they share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple


class Problem(NamedTuple):
    """What is wrong and where: `field` is a dotted path such as `attacks.1.channels`."""

    field: str
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class ScenarioError(ValueError):
    """Bad input. Each of `problems` names its field, the cause and the remedy."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message, field)
        self.problems = [Problem(field, message)]
        self.source = ""

    def __str__(self) -> str:
        text = "; ".join(str(problem) for problem in self.problems)
        return f"{self.source}: {text}" if self.source else text


class Inapplicable(ScenarioError):
    """A method does not fit this plant. The rest of the scenario still runs."""


class Breakdown(ArithmeticError):
    """A method cannot go on past some sample."""


def join_path(*parts: str | int) -> str:
    return ".".join(str(part) for part in parts if part != "")


@contextmanager
def inside(*path: str | int) -> Iterator[None]:
    """Place the problems raised in the block under `path`."""
    try:
        yield
    except ScenarioError as error:
        error.problems = [Problem(join_path(*path, field), message) for field, message in error.problems]
        raise


def shown(value: object, width: int = 60) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 1] + "…"


def listed(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def counted(count: int, noun: str) -> str:
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def suggestion(word: object, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the choices."""
    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(str(word).lower()[:100], by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from: {listed(by_lower.values(), 20)}." if by_lower else "There is none to choose from."


def unknown_key(key: object, known: Iterable[str]) -> str:
    return f"Unknown key {shown(key)}. {suggestion(key, known)}"


def byte_size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
