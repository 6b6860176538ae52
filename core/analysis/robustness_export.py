"""The robustness tables as text."""

from typing import Any

from core.analysis.robustness import RobustnessTables
from core.files.table_text import as_csv, as_latex

TITLES = {
    "strict": "Strict groups (SAMO)",
    "loose": "Loose groups (LAMO)",
    "difference": "Loose minus strict",
}


def laid_out(tables: RobustnessTables, name: str) -> tuple[list[str], list[list[Any]]]:
    rows = zip(tables.sensors, getattr(tables, name), strict=True)
    return ["sensors / attacked", *map(str, tables.attacked)], [[sensors, *row] for sensors, row in rows]


def tables_as_latex(tables: RobustnessTables) -> str:
    parts = (
        f"% {title}, group size {tables.group_size}\n{as_latex(*laid_out(tables, name))}"
        for name, title in TITLES.items()
    )
    return "\n".join(parts)


def tables_as_csv(tables: RobustnessTables) -> str:
    """One row for each entry."""
    grids = [
        *(getattr(tables, name) for name in TITLES),
        tables.observers("strict"),
        tables.observers("loose"),
    ]
    rows = [
        [tables.group_size, sensors, attacked, *(grid[row][column] for grid in grids)]
        for row, sensors in enumerate(tables.sensors)
        for column, attacked in enumerate(tables.attacked[:sensors])
    ]
    return as_csv(["group_size", "sensors", "attacked", *TITLES, "strict_observers", "loose_observers"], rows)
