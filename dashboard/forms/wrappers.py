"""Two wrappers that keep Dash quick. assets/workbench/wrappers.js draws them.

Dash consults every mounted component, on every page, about ten times in each callback.
"""

from typing import Any

from dash.development.base_component import Component


class _Wrapper(Component):
    _namespace = "workbench"

    def __init__(self, children: Any, **properties: Any) -> None:
        self._prop_names = ["children", *properties]
        self._valid_wildcard_attributes: list[str] = []
        super().__init__(children=children, **properties)


class Plain(_Wrapper):
    """Counts as one component. No callback can name an id inside; the page's own scripts can."""

    _type = "Plain"

    def to_plotly_json(self) -> dict[str, Any]:
        # Dash would adopt whatever it finds under the name "children".
        return super().to_plotly_json() | {"props": {"tree": getattr(self, "children", None)}}


class Dormant(_Wrapper):
    """Mounts its children once a script sets its property `awake`."""

    _type = "Dormant"
