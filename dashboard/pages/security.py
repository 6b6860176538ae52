"""The Security page: what attacks the plant in Explore can withstand, and the worst that can be made."""

from dash import Dash
from dash.development.base_component import Component

from dashboard.panels.cards import sheet
from dashboard.services.workbench import Workbench

PATH = "security"
TITLE = "Security"


def layout() -> Component:
    return sheet(
        "Security of the plant",
        "What the sensors of the plant in Explore allow, whichever estimator is used.",
    )


def register(app: Dash, workbench: Workbench) -> None:
    pass
