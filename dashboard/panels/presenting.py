"""The parts of Explore that only a presentation shows. assets/workbench/tour.js fills the caption."""

from dash import html
from dash.development.base_component import Component

from dashboard.forms.controls import aria, button, data

# The key, what it does, the action, and when it is offered.
_KEYS = (
    ("Space", "play", "play", ""),
    ("← →", "step", "step", ""),
    ("PgUp", "previous", "previous", "in-tour"),
    ("PgDn", "next", "next", "in-tour"),
    ("R", "restart", "restart", ""),
    ("C", "other charts", "charts", ""),
    ("P", "builder", "present", "in-tour"),
    ("B", "blank", "blank", ""),
    ("F", "full screen", "fullscreen", ""),
    ("Esc", "leave", "leave", ""),
)


def caption() -> Component:
    tools = [
        html.Span(id="tour-name"),
        html.Span(id="tour-steps", role="group", **aria(label="Steps")),
        button(
            "Previous step (PageUp)", "chevron-left", quiet=True, id="previous", **data(action="previous")
        ),
        button("Next step (PageDown)", "chevron-right", quiet=True, id="next", **data(action="next")),
        button("Leave the tour (Esc)", "x-lg", quiet=True, id="leave", **data(action="leave")),
    ]
    changed = button(
        "Changed: restore", "arrow-counterclockwise", id="tour-changed", **data(action="restart")
    )
    return html.Section(
        [
            html.Header([html.H1(id="tour-title"), changed, html.Div(tools, className="tour-tools")]),
            html.P(id="caption", **aria(live="polite")),
        ],
        id="tour",
        **aria(label="Tour"),
    )


def key_guide() -> Component:
    keys = [
        html.Button([html.Kbd(key), f" {does}"], type="button", className=look, **data(action=action))
        for key, does, action, look in _KEYS
    ]
    return html.Div(keys, id="key-guide", role="group", **aria(label="Keys"))
