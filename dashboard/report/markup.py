"""The page's own panels as static HTML."""

from html import escape
from typing import Any

from dash.development.base_component import Component

# Buttons have no server to talk to, and icons would need their font.
_LEFT_OUT = ("button", "i")


def markup(node: Any) -> str:
    """Takes Dash's HTML components, text, and lists of both."""
    if isinstance(node, list | tuple):
        return "".join(map(markup, node))
    if not isinstance(node, Component):
        return "" if node is None else escape(str(node))
    tag, properties = type(node).__name__.lower(), node.to_plotly_json()["props"]
    if tag in _LEFT_OUT:
        return ""
    children = properties.pop("children", None)
    attributes = "".join(_attribute(name, value) for name, value in properties.items())
    return f"<{tag}{attributes}>{markup(children)}</{tag}>"


def _attribute(name: str, value: Any) -> str:
    if name == "style":
        value = ";".join(f"{key}:{setting}" for key, setting in value.items())
    return f' {"class" if name == "className" else name}="{escape(str(value))}"'
