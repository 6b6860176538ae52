"""`python -m dashboard`."""

import argparse
import signal
import sys
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from waitress import create_server

from core.errors import ScenarioError, shown
from core.files.disk import write_file
from core.running.runner import run
from core.scenario.presets import DEFAULT_PRESET
from core.scenario.reading import load, locate
from dashboard.app import assets_folder, create_app
from dashboard.report.document import report_html
from dashboard.services.workbench import Workbench

BAD_INPUT = 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m dashboard", description="Serve the workbench.")
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO", help="a file or a preset id to open first")
    parser.add_argument(
        "--host", default="127.0.0.1", help="the address to listen on (default: this machine only)"
    )
    parser.add_argument("--port", type=int, default=8050, help="default: 8050; 0 picks a free one")
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    parser.add_argument("--report", metavar="FILE", type=Path, help="write an HTML report and serve nothing")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        if options.report:
            _write_report(options.scenario or DEFAULT_PRESET, options.report)
            return 0
        if options.scenario:
            load(options.scenario)
        with closing(Workbench(locate(options.scenario) if options.scenario else None)) as workbench:
            _serve(workbench, options)
    except ScenarioError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    return 0


def _write_report(source: str, path: Path) -> None:
    if path.suffix.lower() != ".html":
        raise ScenarioError(f"Expected a name ending in .html, found {shown(path.name)}.", "--report")
    write_file(path, report_html(run(load(source)), assets_folder()))


def _serve(workbench: Workbench, options: argparse.Namespace) -> None:
    try:
        server = create_server(create_app(workbench).server, host=options.host, port=options.port, threads=8)
    except (OSError, ValueError) as error:
        raise ScenarioError(
            f"Cannot listen on {options.host}, port {options.port}: {error}. Choose another --host or --port."
        ) from None
    address = f"http://{options.host}:{getattr(server, 'effective_port', options.port)}/"
    print(f"The workbench is at {address} (Ctrl+C stops it).", flush=True)
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server.run()
