"""The Explore page: the builder on the left, the run on the right."""

from typing import Any

from dash import Dash, Input, Output, dcc, html, no_update
from dash.development.base_component import Component
from pydantic import ValidationError

from core.errors import ScenarioError
from dashboard.forms.controls import aria
from dashboard.forms.wrappers import Plain
from dashboard.pages.explore_exchange import Request, exchange
from dashboard.panels.presenting import caption, key_guide
from dashboard.panels.toolbar import file_tools, play_controls, preset_picker
from dashboard.services.drafts import NONSENSE
from dashboard.services.workbench import Workbench

PATH = ""
TITLE = "Explore"
_PANELS = ("builder", "heading", "drawing", "verdicts", "design")


def layout() -> Component:
    side = [
        Plain(html.Div([preset_picker(), html.Div(file_tools(), className="tools")], className="side-tools")),
        html.Div(id="builder"),
        html.Div("Every edit reruns by itself. Point at a field to see what it means.", id="field-help"),
    ]
    key = [
        html.Span("Click a sensor or an actuator to attack it."),
        html.Span("attacked", className="key attacked"),
        html.Span("suspected", className="key suspected"),
        html.Span("estimate", className="key estimate"),
    ]
    run = [
        Plain(caption()),
        html.Div(id="heading"),
        html.Div([html.Div(id="drawing"), Plain(html.Div(key, className="drawing-key"))], className="stage"),
        html.Div(id="verdicts"),
        html.Div(
            [html.Div(id="design"), html.Div(id="design-charts", className="charts")], className="design-row"
        ),
        Plain(play_controls()),
        html.Div(id="charts", className="charts"),
        Plain(key_guide()),
    ]
    return html.Div(
        [
            html.Aside(side, className="side", **aria(label="Scenario builder")),
            html.Div([html.Div(id="status", role="status"), html.Div(run, id="run")], className="results"),
            dcc.Store(id="request"),
            dcc.Store(id="answer"),
        ],
        className="explore",
    )


def register(app: Dash, workbench: Workbench) -> None:
    @app.callback(
        Output("answer", "data"),
        *(Output(part, "children") for part in _PANELS),
        Input("request", "data"),
        prevent_initial_call=True,
    )
    def answer(data: Any) -> tuple[Any, ...]:
        try:
            request = Request.model_validate(data)
        except ValidationError:
            raise ScenarioError(NONSENSE) from None
        reply = exchange(workbench, request)
        panels = (getattr(reply, name) for name in _PANELS)
        return reply.answer, *(panel if panel is no_update else Plain(panel) for panel in panels)

    app.clientside_callback("answer => { workbench.session.receive(answer); }", Input("answer", "data"))
