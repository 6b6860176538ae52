"""The robustness tables as coloured tables whose cells open an attack."""

from typing import Any

from dash import html
from dash.development.base_component import Component

from core.analysis.robustness import GROUPINGS, RobustnessTables
from core.analysis.robustness_export import TITLES
from dashboard.forms.controls import aria, data
from dashboard.panels.cards import card
from dashboard.services.numbers import figure

MOST_CELLS = 450


def score_tables(tables: RobustnessTables) -> list[Component]:
    helps = {
        "strict": "Neighbouring sensors form the groups.",
        "loose": "Every choice of one sensor per mass is a group.",
        "difference": "Blue where loose groups survive more, orange where strict ones do.",
    }
    cards = []
    for name, title in TITLES.items():
        rows = [
            [
                _score(tables, name, sensors, attacked, score)
                for attacked, score in zip(tables.attacked, row, strict=True)
            ]
            for sensors, row in zip(tables.sensors, getattr(tables, name), strict=True)
        ]
        cards.append(card(title, helps[name], _table(tables, rows, title)))
    return cards


def observer_tables(tables: RobustnessTables) -> list[Component]:
    cards = []
    for name in GROUPINGS:
        rows = [[html.Td(_count(count)) for count in row] for row in tables.observers(name)]
        title = f"Observers for {name} groups"
        cards.append(
            card(title, "The candidates of a bank that outvotes such an attack.", _table(tables, rows, title))
        )
    return cards


def _count(count: int | str | None) -> str:
    if isinstance(count, int):
        return f"{count:,}" if count < 1e7 else figure(count)
    return count or ""


def _table(tables: RobustnessTables, rows: list[list[Any]], title: str) -> Component:
    corner = html.Th("sensors", scope="col", rowSpan=2)
    head = [
        html.Tr([corner, html.Th("attacked sensors", colSpan=len(tables.attacked), scope="colgroup")]),
        html.Tr([html.Th(attacked, scope="col") for attacked in tables.attacked]),
    ]
    body = [
        html.Tr([html.Th(sensors, scope="row"), *row])
        for sensors, row in zip(tables.sensors, rows, strict=True)
    ]
    table = html.Table([html.Thead(head), html.Tbody(body)], className="scores")
    return html.Div(table, className="scrolls", tabIndex=0, role="group", **aria(label=title))


def _score(
    tables: RobustnessTables, name: str, sensors: int, attacked: int, score: float | None
) -> Component:
    if score is None:
        return html.Td()
    text = f"{score:g}" if score in (-1, 0, 1) else f"{score:.4f}"
    colour = (
        f"color-mix(in srgb, var(--series-{int(score > 0)}) {8 + 34 * abs(score) if score else 0:.0f}%, "
        "var(--card))"
    )
    if name == "difference":
        return html.Td(text, style={"background": colour})
    edit = {"do": "cell", "value": {"grouping": name, "size": tables.group_size, "x": attacked, "y": sensors}}
    title = f"Open an attack on {attacked} of {sensors} sensors"
    opener = html.Button(text, id=f"{name}-{sensors}-{attacked}", title=title, **data(explore=edit))
    return html.Td(opener, style={"background": colour})
