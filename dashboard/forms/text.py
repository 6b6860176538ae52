"""A setting's value as the text that would be typed for it."""

from typing import Any


def as_text(value: Any, *, lines: bool = False) -> str:
    """With `lines`, each row or entry gets a line of its own."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dict):
        if "file" in value:
            return ": ".join(str(value[key]) for key in ("file", "variable") if key in value)
        return ("\n" if lines else "; ").join(f"{name} = {as_text(item)}" for name, item in value.items())
    if not isinstance(value, list | tuple):
        return str(value)
    if any(isinstance(row, list | tuple) for row in value):
        return _matrix([[as_text(entry) for entry in _row(row)] for row in value], lines)
    return ("\n" if lines and all(isinstance(item, str) for item in value) else ", ").join(
        map(as_text, value)
    )


def _row(row: Any) -> list[Any]:
    return list(row) if isinstance(row, list | tuple) else [row]


def _matrix(rows: list[list[str]], lines: bool) -> str:
    if not lines or len(set(map(len, rows))) > 1:
        return "; ".join(" ".join(row) for row in rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def poles_text(value: Any) -> str:
    """A file may give a complex pole as [real, imaginary]."""
    if not isinstance(value, list | tuple):
        return as_text(value)
    pairs = (pole if isinstance(pole, list) and len(pole) == 2 else None for pole in value)
    words = (
        f"{as_text(pair[0])}+{as_text(pair[1])}i".replace("+-", "-") if pair else as_text(pole)
        for pole, pair in zip(value, pairs, strict=True)
    )
    return ", ".join(words)
