"""Looking into component trees and charts without a browser."""

import base64

import numpy as np
from dash.development.base_component import Component


def walk(node):
    if isinstance(node, Component):
        yield node
        yield from walk(getattr(node, "children", None))
    elif isinstance(node, list | tuple):
        for child in node:
            yield from walk(child)


def by_id(tree):
    return {node.id: node for node in walk(tree) if hasattr(node, "id")}


def text(node):
    if isinstance(node, Component):
        return text(getattr(node, "children", None))
    if isinstance(node, list | tuple):
        return " ".join(map(text, node))
    return "" if node is None else str(node)


def unpack(array):
    values = np.frombuffer(base64.b64decode(array["bdata"]), array["dtype"])
    return values.reshape([int(size) for size in array["shape"].split(",")]) if "shape" in array else values


def charts(reply):
    return {chart["id"]: chart for chart in reply.answer["run"]["charts"]}


def traces(chart, name):
    return [trace for trace in chart["data"] if trace["meta"] == name]
