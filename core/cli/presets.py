"""List the shipped scenarios."""

from argparse import ArgumentParser, Namespace

from core.cli.printing import print_json, print_table
from core.scenario.presets import presets


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print a JSON list")


def execute(options: Namespace) -> None:
    if options.json:
        print_json([preset._asdict() for preset in presets()])
    else:
        print_table(("id", "name"), [(preset.id, preset.name) for preset in presets()])
