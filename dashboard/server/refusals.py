"""Requests that the app cannot take: too large, malformed, or for a path that is not there."""

import json
import logging
from typing import Any

from dash import Dash
from dash.exceptions import DependencyException
from flask import Request, Response, abort, request
from pydantic import BaseModel
from werkzeug.exceptions import HTTPException

from core.errors import byte_size
from core.files.disk import MOST_FILE_BYTES
from dashboard.pages import PAGES
from dashboard.services.drafts import NONSENSE

MOST_UPLOAD_BYTES = MOST_FILE_BYTES
MOST_BODY_BYTES = 64_000_000
# Parsed, an empty list takes twenty times the room of its text, so bytes alone do not bound memory.
MOST_BODY_VALUES = 8_000_000
MOST_BODY_CONTAINERS = 1_000_000
_SMALLER = "Keep large matrices in files, or run the scenario with python -m core."


class _Call(BaseModel, extra="ignore"):
    output: str
    inputs: list[Any]
    state: list[Any] = []


def refusal(asked: Request, status: int, message: str) -> Response:
    """Plain text for a person at the address bar, JSON for the page and for scripts."""
    if "text/html" in asked.headers.get("Accept", ""):
        return Response(message, status, mimetype="text/plain")
    return Response(json.dumps({"error": message}), status, mimetype="application/json")


def add_refusals(app: Dash, prefix: str) -> None:
    server, pages = app.server, {page.PATH for page in PAGES}
    not_found = f"There is nothing at this address. The workbench is at {prefix}"

    @server.before_request
    def check() -> None:
        # Dash answers every other path with the page.
        if (
            request.endpoint == f"{prefix}<path:path>"
            and request.path[len(prefix) :].rstrip("/") not in pages
        ):
            abort(404)
        if request.method != "POST" or request.routing_exception:
            return
        # The page never compresses a request, and one that is never unpacked cannot outgrow its limit.
        if request.headers.get("Content-Encoding", "identity").lower() != "identity":
            abort(415, "The server takes no compressed requests. Send it without Content-Encoding.")
        if request.path == f"{prefix}_workbench/upload":
            _body("file", MOST_UPLOAD_BYTES, "Cut it down to the rows and columns that you need.")
            return
        body = _body("request", MOST_BODY_BYTES, _SMALLER)
        if body.count(b",") > MOST_BODY_VALUES or body.count(b"[") + body.count(b"{") > MOST_BODY_CONTAINERS:
            abort(413, f"This request holds more values than the server takes. {_SMALLER}")
        if request.path == f"{prefix}_dash-update-component" and not _is_callback(app):
            abort(400, NONSENSE)

    @server.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        return refusal(request, error.code or 400, not_found if error.code == 404 else str(error.description))

    @server.errorhandler(Exception)
    def fail(error: Exception) -> Response:
        if request.method != "POST" and isinstance(error, DependencyException | FileNotFoundError):
            return refusal(request, 404, not_found)
        logging.getLogger(__name__).exception("A request to %s failed", request.endpoint)
        # Callbacks keep no state, so the same body would fail again: 4xx tells the page not to retry.
        status = 422 if request.method == "POST" else 500
        return refusal(request, status, "The server could not act on this request. Undo it, or reload.")


def _body(what: str, most_bytes: int, remedy: str) -> bytes:
    # One byte more shows whether a body of undeclared length goes on.
    request.max_content_length = most_bytes + 1
    if (request.content_length or 0) > most_bytes or len(request.get_data()) > most_bytes:
        abort(413, f"This {what} is over the server's limit of {byte_size(most_bytes)}. {remedy}")
    return request.get_data()


def _is_callback(app: Dash) -> bool:
    try:
        call = _Call.model_validate(request.get_json(silent=True))
    except (ValueError, RecursionError):
        return False
    known = app.callback_map.get(call.output, {})
    counts = len(call.inputs), len(call.state)
    return "callback" in known and counts == (len(known["inputs"]), len(known["state"]))
