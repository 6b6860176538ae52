"""Building blocks of the pages other than Explore."""

from collections.abc import Callable, Sequence
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component

from core.errors import ScenarioError
from dashboard.forms.controls import aria


def sheet(title: str, lead: str, *parts: Any) -> Component:
    return html.Div(
        [html.Div([html.H1(title), html.P(lead, className="lead-in")]), *parts], className="sheet"
    )


def card(title: str, help: str, *body: Any, look: str = "") -> Component:
    about = [html.P(help, className="about")] if help else []
    return html.Section([html.H2(title), *about, *body], className=f"panel {look}")


def plain_table(header: Sequence[Any], rows: Sequence[Sequence[Any]], label: str) -> Component:
    head = html.Thead(html.Tr([html.Th(cell, scope="col") for cell in header]))
    body = html.Tbody([html.Tr([html.Td(cell) for cell in row]) for row in rows])
    table = html.Table([head, body], className="plain")
    return html.Div(table, className="scrolls", tabIndex=0, role="group", **aria(label=label))


def problem(error: ScenarioError) -> Component:
    return html.P(str(error), className="banner bad", role="alert")


def chart_host(identity: str, look: str = "") -> Component:
    """Draws the charts that a callback puts in the store `<identity>-specs`."""
    return html.Div([dcc.Store(id=f"{identity}-specs"), html.Div(id=identity, className=f"charts {look}")])


def connect_chart_host(app: Dash, identity: str) -> None:
    script = f"charts => {{ workbench.charts.show('{identity}', charts); }}"
    app.clientside_callback(script, Input(f"{identity}-specs", "data"), prevent_initial_call=True)


def fill_on_first_visit(app: Dash, path: str, output: Output, build: Callable[[], Any]) -> None:
    """The page's layout needs the store `<path>-built`."""

    @app.callback(
        output,
        Output(f"{path}-built", "data"),
        Input(f"visit-{path}", "data"),
        State(f"{path}-built", "data"),
        prevent_initial_call=True,
    )
    def fill(_: Any, is_built: Any) -> tuple[Any, Any]:
        return (no_update, no_update) if is_built else (build(), True)
