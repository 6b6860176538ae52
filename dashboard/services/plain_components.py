"""Components as the plain data that the browser gets."""

from typing import Any

from dash.development.base_component import Component

_NOT_PROPS = ("_", "available_")


def plain(node: Any) -> Any:
    """Dash would ask each component for every property that it might have, which takes far longer."""
    if isinstance(node, list | tuple):
        return [plain(child) for child in node]
    if not isinstance(node, Component):
        return node
    props = {name: plain(value) for name, value in vars(node).items() if not name.startswith(_NOT_PROPS)}
    return {"props": props, "type": node._type, "namespace": node._namespace}
