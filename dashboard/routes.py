"""What is plain HTTP and not a callback: the health check, and files going in and out."""

import io
from pathlib import Path
from typing import Any

from flask import Flask, Response, jsonify, request, send_file
from pydantic import BaseModel, ValidationError

from core.errors import ScenarioError
from core.version import __version__
from dashboard.report.document import report_html
from dashboard.services.drafts import NONSENSE, Draft
from dashboard.services.exporting import export, file_stem, finished_result
from dashboard.services.workbench import Workbench


class _Saving(BaseModel):
    tab: str
    draft: Draft
    what: str
    view: dict[str, str] = {}


def add_routes(server: Flask, prefix: str, workbench: Workbench, assets: Path) -> None:
    def health() -> Response:
        return jsonify(status="ok", version=__version__)

    for rule in {"/healthz", f"{prefix}healthz"}:
        server.add_url_rule(rule, view_func=health)

    @server.post(f"{prefix}_workbench/upload")
    def upload() -> Response:
        return jsonify(digest=workbench.uploads.put(request.get_data()))

    @server.post(f"{prefix}_workbench/save")
    def save() -> Response:
        try:
            saving = _Saving.model_validate_json(request.get_data())
        except ValidationError:
            raise ScenarioError(NONSENSE) from None
        if saving.what == "html":
            result = finished_result(workbench, saving.tab, saving.draft)
            name, content = f"{file_stem(saving.draft)}.html", report_html(result, assets, saving.view)
        else:
            name, content = export(workbench, saving.tab, saving.draft, saving.what)
        return send_file(
            io.BytesIO(content), "application/octet-stream", as_attachment=True, download_name=name
        )

    @server.errorhandler(ScenarioError)
    def refuse(error: ScenarioError) -> Any:
        return jsonify(error=str(error)), 400
