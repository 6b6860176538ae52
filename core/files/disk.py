"""Whole files to and from the disk, with failures in the user's terms."""

from collections.abc import Sequence
from pathlib import Path

from core.errors import ScenarioError, byte_size, shown

MOST_FILE_BYTES = 300_000_000


def read_file(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise ScenarioError(
                f"There is no file at {path}. Check the name; it is relative to the scenario."
            )
        if path.stat().st_size > MOST_FILE_BYTES:
            raise ScenarioError(
                f"{path.name} is over the limit of {byte_size(MOST_FILE_BYTES)}. Use a part of it."
            )
        return path.read_bytes()
    except OSError as error:
        raise ScenarioError(f"Cannot read {shown(str(path))}: {error.strerror}.") from None


def write_file(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise ScenarioError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def checked_suffix(suffix: str, allowed: Sequence[str]) -> str:
    """In small letters."""
    if suffix.lower() not in allowed:
        choices = f"{', '.join(allowed[:-1])} or {allowed[-1]}"
        raise ScenarioError(f"Expected a name ending in {choices}, found {shown(suffix)}.")
    return suffix.lower()
