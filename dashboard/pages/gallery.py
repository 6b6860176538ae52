"""The Gallery page: the tours, then the presets by question. assets/workbench/gallery.js draws the cards."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import Any

import dash_bootstrap_components as dbc
from dash import Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from core.declare.fields import settings_of
from core.errors import counted
from core.scenario.presets import Preset, presets
from core.scenario.reading import Document
from core.scenario.scenario import Scenario
from dashboard.forms.controls import aria, button, data
from dashboard.panels.cards import fill_on_first_visit, sheet
from dashboard.services.tours import Tour, preset_document, shipped_tours
from dashboard.services.workbench import Workbench

PATH = "gallery"
TITLE = "Gallery"


def layout() -> Component:
    hint = "Filter by a word, a method or a plant"
    tools = [
        html.Label(hint, htmlFor="gallery-filter", className="visually-hidden"),
        dbc.Input(id="gallery-filter", type="search", placeholder=hint, size="sm", autocomplete="off"),
        html.Span(id="gallery-count", role="status"),
        button("Open your own tour", "folder2-open", **data(action="open")),
    ]
    return sheet(
        TITLE,
        "Take a guided tour, or open an example and make it your own.",
        html.Div(tools, className="gallery-tools"),
        html.Nav(id="gallery-index", **aria(label="Questions")),
        html.Div(id="gallery"),
        dcc.Store(id="gallery-shelves"),
        dcc.Store(id="gallery-built"),
    )


def register(app: Dash, workbench: Workbench) -> None:
    fill_on_first_visit(app, PATH, Output("gallery-shelves", "data"), shelves)
    script = "shelves => { workbench.gallery.show(shelves); }"
    app.clientside_callback(script, Input("gallery-shelves", "data"), prevent_initial_call=True)


@cache
def shelves() -> list[dict[str, Any]]:
    tours = [_tour_card(identity, tour) for identity, tour in shipped_tours().items()]
    return [{"title": "Guided tours", "cards": tours}] + [
        {"title": question, "cards": [_preset_card(preset) for preset in group]}
        for question, group in groupby(presets(), lambda preset: preset.question)
    ]


def _tour_card(identity: str, tour: Tour) -> dict[str, Any]:
    card = _card(tour, {"do": "tour", "value": identity}, [step.document() for step in tour.steps])
    return card | {"length": counted(len(tour.steps), "step")}


def _preset_card(preset: Preset) -> dict[str, Any]:
    return _card(preset, {"do": "preset", "value": preset.id}, [preset_document(preset.id)])


def _card(subject: Tour | Preset, opens: dict[str, str], documents: Sequence[Document]) -> dict[str, Any]:
    return {
        "name": subject.name,
        "description": subject.description,
        "opens": opens,
        "plants": _labels(documents, "plant"),
        "methods": _labels(documents, "estimators") + _labels(documents, "detectors"),
    }


def _labels(documents: Sequence[Document], key: str) -> list[str]:
    setting = settings_of(Scenario)[key]
    given = [document[key] for document in documents if key in document]
    tables = [table for each in given for table in (each if setting.many else [each])]
    return list(dict.fromkeys(cls.label for table in tables if (cls := setting.class_of(table))))
