"""The drawing of the plant, and the tracks along which its parts move during play."""

from typing import Any, NamedTuple

import numpy as np
from dash import html
from dash.development.base_component import Component

from core.errors import counted
from core.numerics.arrays import Array
from core.plants.mass_spring_damper import MassSpringDamper
from core.plants.pneumatic_muscle import PneumaticMuscle
from core.running.result import Result
from dashboard.forms.controls import data, icon
from dashboard.panels.channels import channel_buttons
from dashboard.services.palette import series

_MOST_FRAMES = 1500
_MOST_MASSES = 8
_MOST_GAUGES = 10
_MOST_GHOSTS = 6
_MOST_NAMED = 10


class Drawing(NamedTuple):
    picture: Component
    tracks: dict[str, list[float]]
    """For each moving part, its position in each frame: about −1 to 1 for the true plant."""


def drawing(result: Result) -> Drawing:
    frames = np.linspace(0, len(result.t) - 1, min(len(result.t), _MOST_FRAMES)).round().astype(int)
    states = {"true": result.x[frames]} if result.x is not None else {}
    for position, method in list(enumerate(result.estimators.values()))[:_MOST_GHOSTS]:
        if method.x is not None:
            states[str(position)] = method.x[frames]
    plant = result.scenario.plant
    if isinstance(plant, MassSpringDamper) and plant.masses <= _MOST_MASSES:
        positions = {owner: np.cumsum(x[:, ::2], axis=1) for owner, x in states.items()}
        return Drawing(_chain(result, plant.masses, list(states)), _tracks(positions, alike=True))
    if isinstance(plant, PneumaticMuscle):
        lifts = {owner: x[:, :1] for owner, x in states.items()}
        return Drawing(_muscle(result, list(states)), _tracks(lifts, alike=True))
    gauges = {owner: x[:, :_MOST_GAUGES] for owner, x in states.items()}
    return Drawing(_block(result, list(states)), _tracks(gauges, alike=False))


def _tracks(signals: dict[str, Array], *, alike: bool) -> dict[str, list[float]]:
    """Scaled by the first signal, the truth if there is one: by one scale if its columns are `alike`."""
    if not signals:
        return {}
    size = np.abs(np.nan_to_num(next(iter(signals.values())))).max(axis=None if alike else 0)
    return {
        f"{owner}-{part}": track.tolist()
        for owner, values in signals.items()
        for part, track in enumerate(
            np.nan_to_num(values / np.where(size > 0, size, 1), nan=9).clip(-9, 9).round(3).T
        )
    }


def _ghosts(owners: list[str], part: int, look: str) -> list[Component]:
    """An outline where each estimator believes the part to be."""
    return [
        html.Div(
            className=f"{look} {series(int(owner)).dash}",
            style={"color": series(int(owner)).colour, "--rank": owner},
            **data(track=f"{owner}-{part}"),
        )
        for owner in owners
        if owner != "true"
    ]


def _chain(result: Result, masses: int, owners: list[str]) -> Component:
    cells: list[Any] = []
    for a in range(masses):
        link = html.Div(className="link", **data(track=f"true-{a}", anchor=f"true-{a - 1}"))
        mass = html.Div(["m", html.Sub(a + 1)], className="mass", **data(track=f"true-{a}"))
        sensors = range(a, result.model.sensors, masses)
        parts = [
            channel_buttons(result, "actuators", [a], 1),
            html.Div([link, *_ghosts(owners, a, "ghost"), mass], className="rail"),
            channel_buttons(result, "sensors", sensors, max(20 // masses, 3)),
        ]
        cells.append(html.Div(parts, className="cell"))
    return html.Div([html.Div(className="wall"), *cells], className="chain", style={"--masses": masses})


def _muscle(result: Result, owners: list[str]) -> Component:
    rig = [
        html.Div(className="ceiling"),
        html.Div(className="braid", **data(track="true-0")),
        *_ghosts(owners, 0, "ghost"),
        html.Div("m", className="mass", **data(track="true-0")),
    ]
    parts = [
        html.Div([channel_buttons(result, "actuators", [0], 1, named=True)], className="supply"),
        html.Div(rig, className="rig"),
        html.Div([channel_buttons(result, "sensors", [0], 1, named=True)], className="probe"),
    ]
    return html.Div(parts, className="muscle")


def _block(result: Result, owners: list[str]) -> Component:
    model = result.model
    gauges = [
        html.Div(
            [
                html.Span(label.name, title=str(label)),
                html.Div(
                    [
                        html.Div(className="needle", **data(track=f"true-{i}"))
                        for owner in owners
                        if owner == "true"
                    ]
                    + _ghosts(owners, i, "tick"),
                    className="rail",
                ),
            ],
            className="gauge",
        )
        for i, label in enumerate(model.labels.states[:_MOST_GAUGES])
    ]
    title = "Recorded plant" if result.scenario.recording else result.scenario.plant.label
    heading = html.Div([html.B(title), f" · {counted(model.states, 'state')}"], className="block-title")
    parts = [
        html.Div([heading, html.Div(gauges, className="gauges")], className="block-body"),
        icon("arrow-right"),
        channel_buttons(result, "sensors", range(model.sensors), 40, named=model.sensors <= _MOST_NAMED),
    ]
    if model.inputs:
        parts[:0] = [
            channel_buttons(result, "actuators", range(model.inputs), 10, named=model.inputs <= 4),
            icon("arrow-right"),
        ]
    return html.Div(parts, className="block")
