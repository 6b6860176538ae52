"""The part of the Security page that shows how far a limited attacker can get."""

import json
from typing import Any

import dash_bootstrap_components as dbc
from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component

from core.analysis.reach.reach import Reach, Unbounded, View, reach
from core.analysis.reach.threat import Threat
from core.errors import ScenarioError
from core.running.memo import Memo
from dashboard.figures.reach import reach_chart
from dashboard.forms.controls import aria, labelled, select
from dashboard.panels.cards import card, chart_host, connect_chart_host, plain_table, problem
from dashboard.services.drafts import Visit
from dashboard.services.jobs import Pending
from dashboard.services.workbench import Workbench

_POLL_MS = 400
_TARGETS = {"sensors": "Stealthy, on all sensors", "actuators": "Bounded, on actuators"}
_FIELDS = {
    "false_alarm_rate": ("False-alarm rate", "0.01", ("sensors",)),
    "bound": ("Actuator bound", "1", ("actuators",)),
    "actuators": ("Actuators", "all", ("actuators",)),
    "noise_bound": ("Noise bound", "0", ("sensors", "actuators")),
}
_AXES = {"across": "State across", "up": "State up"}
_MODEL_KEYS = ("plant", "dt", "noise", "controller")


def layout() -> Component:
    fields = [
        labelled(
            title,
            f"reach-{name}",
            dbc.Input(value=value, id=f"reach-{name}", size="sm", debounce=500),
            id=f"reach-{name}-field",
            hidden="sensors" not in targets,
        )
        for name, (title, value, targets) in _FIELDS.items()
    ]
    axes = [
        labelled(title, f"reach-{name}", select(f"reach-{name}", {}, None)) for name, title in _AXES.items()
    ]
    target = labelled("Attack", "reach-target", select("reach-target", _TARGETS, "sensors"), look="wide")
    return html.Div(
        [
            html.H2("How far an attack can reach", className="part"),
            html.P(
                "The smallest ellipsoid that no run can leave: of a Kalman filter's error while the χ² "
                "detector stays silent, or of the state while each actuator is off by at most the bound. "
                "The noise bound is the greatest length of the process noise in one sample.",
                className="lead-in",
            ),
            html.Div([target, *fields, *axes], className="controls"),
            html.Div(id="reach-status", role="status"),
            html.Div([chart_host("reach-charts"), html.Div(id="reach-report")], className="panels"),
            # Each answer allows one more tick, so that a slow answer is never overtaken by the next.
            dcc.Interval(id="reach-poll", interval=_POLL_MS, max_intervals=0),
        ],
        style={"display": "contents"},
    )


def _report(found: Reach, view: View) -> Component:
    ellipsoid, rounding = found.ellipsoid, 1e-9 * found.exact.max()
    rows = [
        (str(label), f"{outer:.4g}", f"{exact:.4g}", f"{outer / exact:.2f}" if exact > rounding else "–")
        for label, outer, exact in zip(found.labels, ellipsoid.half_widths, found.exact, strict=True)
    ]
    certificate = (
        f"The certificate passed its recheck with a margin of {ellipsoid.margin:.2g}, at a contraction of "
        f"{ellipsoid.contraction:.6g}. The runs drawn get {view.highest_level:.1%} of the way to the surface."
    )
    return card(
        f"Largest reach of the {found.attack.subject}",
        "Either way from zero, starting at rest.",
        plain_table(("State", "Ellipsoid", "Exact", "Ratio"), rows, "Largest reach of each state"),
        html.P(certificate, className="mt-2 mb-0"),
        *(html.P(note, className="note mt-2") for note in found.notes),
    )


def _busy(pending: Pending) -> Component:
    bar = html.Progress(value=str(pending.share or 0), max="1", **aria(label="Progress of the search"))
    return html.Div([f"Finding the ellipsoid… {pending.seconds:.0f} s", bar], className="banner busy")


def register(app: Dash, workbench: Workbench) -> None:
    connect_chart_host(app, "reach-charts")
    solved = Memo[Reach | Unbounded](most_items=32, most_bytes=1e8)

    def answer(visit: Visit, threat: Threat) -> Reach | Unbounded | Pending:
        owner, draft = f"{visit.tab}/reach", visit.draft
        model = workbench.scenario(draft).nominal_model()
        key = json.dumps([[draft.document.get(key) for key in _MODEL_KEYS], draft.uploads, repr(threat)])
        if known := solved.get(key):
            workbench.jobs.cancel(owner)
            return known
        found = workbench.jobs.ask(owner, key, reach, model, threat)
        return found if isinstance(found, Pending) else solved.put(key, found)

    @app.callback(
        *(Output(f"reach-{name}-field", "hidden") for name in _FIELDS),
        Input("reach-target", "value"),
        prevent_initial_call=True,
    )
    def show_fields(target: Any) -> list[bool]:
        return [target not in targets for *_, targets in _FIELDS.values()]

    @app.callback(
        *(Output(f"reach-{name}", part) for name in _AXES for part in ("options", "value")),
        Input("visit-security", "data"),
        *(State(f"reach-{name}", "value") for name in _AXES),
        prevent_initial_call=True,
    )
    def offer_states(told: Any, *chosen: Any) -> tuple[Any, ...]:
        try:
            labels = workbench.scenario(Visit.read(told).draft).nominal_model().labels.states
        except ScenarioError:
            return (no_update,) * 4
        options = [{"value": str(state), "label": label.name} for state, label in enumerate(labels)]
        across, up = _pair(chosen, len(labels))
        return options, str(across), options, str(up)

    @app.callback(
        Output("reach-status", "children"),
        Output("reach-charts-specs", "data"),
        Output("reach-report", "children"),
        Output("reach-poll", "max_intervals"),
        Input("visit-security", "data"),
        Input("reach-poll", "n_intervals"),
        *(Input(f"reach-{name}", "value") for name in (*_AXES, "target", *_FIELDS)),
        prevent_initial_call=True,
    )
    def show_reach(told: Any, ticks: Any, across: Any, up: Any, target: Any, *texts: Any) -> tuple[Any, ...]:
        typed = {
            name: text or ""
            for (name, (*_, targets)), text in zip(_FIELDS.items(), texts, strict=True)
            if target in targets
        }
        try:
            found = answer(Visit.read(told), Threat.stated(target=target, **typed))
        except ScenarioError as error:
            error.problems = [
                each._replace(field=_FIELDS.get(each.field, [each.field])[0]) for each in error.problems
            ]
            return problem(error), [], None, 0
        if isinstance(found, Pending):
            return _busy(found), [], None, (ticks or 0) + 1
        if isinstance(found, Unbounded):
            return html.P([html.Strong("Unbounded. "), found.reason], className="banner bad"), [], None, 0
        pair = _pair((across, up), len(found.labels))
        view = found.view(pair)
        return None, [reach_chart(found, view, pair)], _report(found, view), 0


def _pair(chosen: tuple[Any, ...], states: int) -> tuple[int, int]:
    """The first two states, unless the plant has both of those chosen."""
    offered = [str(state) for state in range(states)]
    if all(each in offered for each in chosen):
        return int(chosen[0]), int(chosen[1])
    return 0, min(1, states - 1)
