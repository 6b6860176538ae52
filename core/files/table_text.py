"""A small table as CSV or LaTeX. Whatever is text in it stays text."""

import csv
import io
import unicodedata
from collections.abc import Sequence
from typing import Any

from core.files.array_files import spreadsheet_text


def _command(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.capitalize() if letter.isupper() else name.lower()


_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
    | {'"': "''", "\r": " ", "–": "--"}
    | {"²": "$^2$", "∞": r"$\infty$", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$"}
    | {letter: f"$\\{_command(letter)}$" for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"}
)


def as_csv(header: Sequence[object], rows: Sequence[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in (header, *rows)
    )
    return buffer.getvalue()


def as_latex(header: Sequence[object], rows: Sequence[Sequence[Any]]) -> str:
    """A `tabular` that needs no package."""
    head, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in (header, *rows))
    columns = "l" + "r" * (len(header) - 1)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            head,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            "",
        ]
    )


def _latex_cell(cell: Any) -> str:
    if cell is None:
        return "--"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if not isinstance(cell, float):
        return str(cell).translate(_LATEX)
    digits, _, power = f"{cell:.4g}".partition("e")
    return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$"
