"""Parts of the page that no callback names, kept out of Dash's store."""

from typing import Any

from dash.development.base_component import Component


class Plain(Component):
    """Shows its children, but counts as one component. assets/workbench/plain.js draws it.

    Dash consults every component, on every page, about ten times in each callback. No `Input`, `State` or
    `Output` can reach an id inside; the page's own scripts can.
    """

    _namespace = "workbench"
    _type = "Plain"

    def __init__(self, children: Any) -> None:
        self._prop_names = ["children"]
        self._valid_wildcard_attributes: list[str] = []
        super().__init__(children=children)

    def to_plotly_json(self) -> dict[str, Any]:
        # Dash would adopt whatever it finds under the name "children".
        return super().to_plotly_json() | {"props": {"tree": getattr(self, "children", None)}}
