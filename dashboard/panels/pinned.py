"""The strip that says what has changed since the pinned run."""

from collections.abc import Iterator
from typing import Any

from dash import html
from dash.development.base_component import Component

from core.errors import join_path, listed
from core.scenario.scenario import Scenario
from core.scenario.writing import plain_data
from dashboard.forms.controls import button, data, icon
from dashboard.forms.text import as_text

_LONGEST_VALUE = 24


def pinned_strip(then: Scenario, now: Scenario) -> Component:
    before, after = (
        plain_data(each.model_dump(exclude={"files", "description", "name"})) for each in (then, now)
    )
    found = list(changes(before, after)) + ["the log"] * (then.files != now.files)
    words = f"Changed since: {listed(found, 4)}." if found else "Now edit anything, and compare."
    title: list[Any] = [icon("pin-angle-fill"), html.B(f" Pinned: {then.name or 'untitled'}. "), words]
    return html.Div(
        [html.Span(title), button("Unpin", "x-lg", id="unpin", **data(action="unpin"))],
        className="banner busy",
        id="pinned",
    )


def changes(before: Any, after: Any, path: str = "") -> Iterator[str]:
    if before == after:
        return
    tables = [_as_table(each) for each in (before, after)]
    if tables[0] is not None and tables[1] is not None and tables[0].get("kind") == tables[1].get("kind"):
        for key in tables[0] | tables[1]:
            yield from changes(tables[0].get(key), tables[1].get(key), join_path(path, key))
    elif any(table is not None for table in tables):
        yield f"{path} {'added' if before is None else 'removed' if after is None else 'replaced'}"
    else:
        old, new = (as_text(each) or "automatic" for each in (before, after))
        yield f"{path} {old} → {new}" if max(len(old), len(new)) <= _LONGEST_VALUE else path


def _as_table(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return dict(enumerate(value, 1))
    return value if isinstance(value, dict) else None
