"""The Design panel: one method's conditions, certificate and gains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dash import html
from dash.development.base_component import Component

from core.estimators.report import Condition, Report
from core.numerics.arrays import Array
from dashboard.forms.controls import aria, button, data, icon
from dashboard.services.numbers import figure

_MOST_ROWS, _MOST_COLUMNS, _MOST_MATRICES = 12, 10, 16


def design_panel(name: str, report: Report) -> list[Component]:
    closer = button("Close", "x-lg", quiet=True, id="close-design", **data(action="design", name=""))
    parts: list[Any] = [html.Header([html.H2(f"Design of {name}"), closer])]
    if report.conditions:
        parts += [html.H3("Conditions"), html.Ul([_condition(each) for each in report.conditions])]
    if certificate := report.certificate:
        checked = f" Rechecked in NumPy, with margin {figure(certificate.margin)}."
        proof = html.Details([html.Summary("Its matrices"), _matrices(certificate.matrices)])
        parts += [
            html.H3("Certificate"),
            html.P([certificate.claim, checked], className="certificate"),
            proof,
        ]
    if report.gains:
        parts += [html.H3("Gains"), _matrices(report.gains)]
    if report.remark:
        parts.append(html.P(report.remark, className="about"))
    return [html.Section(parts, className="panel design")]


def _condition(condition: Condition) -> Component:
    symbol, word = ("check-circle-fill", "Met: ") if condition.met else ("x-circle-fill", "Fails: ")
    words: list[Any] = [
        html.Span(word, className="visually-hidden"),
        condition.statement,
        " ",
        html.Small(condition.detail),
    ]
    return html.Li([icon(symbol), html.Span(words)], className="met" if condition.met else "unmet")


def _matrices(matrices: Mapping[str, Array]) -> Component:
    shown = [_matrix(name, np.atleast_2d(values)) for name, values in list(matrices.items())[:_MOST_MATRICES]]
    return html.Div(shown, className="matrices scrolls", tabIndex=0, role="group", **aria(label="Matrices"))


def _matrix(name: str, values: Array) -> Component:
    corner = values[:_MOST_ROWS, :_MOST_COLUMNS]
    cells = [[f"{entry + 0.0:.4g}" for entry in row] for row in corner.tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    text = "\n".join("  ".join(map(str.rjust, row, widths)) for row in cells)
    size = "" if corner.shape == values.shape else " (a corner of {:,}×{:,})".format(*values.shape)
    return html.Figure([html.Figcaption(name + size), html.Pre(text)])
