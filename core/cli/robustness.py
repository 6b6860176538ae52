"""Count the attacks that strict (SAMO) and loose (LAMO) groups of sensors survive."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from core.analysis.robustness import GROUPINGS, observers_needed, scores, tables
from core.analysis.robustness_export import TITLES, laid_out, tables_as_csv, tables_as_latex
from core.cli.printing import print_json, print_table
from core.errors import ScenarioError, shown
from core.estimators.secure.grouping import Voters
from core.files.disk import write_file

_WRITERS = {".csv": tables_as_csv, ".tex": tables_as_latex}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sensors", type=int, default=20, metavar="N", help="or the most, for tables (default: 20)"
    )
    parser.add_argument(
        "--group-size", type=int, default=2, metavar="G", help="one sensor per mass (default: 2)"
    )
    one_or_all = parser.add_mutually_exclusive_group()
    one_or_all.add_argument("--attacked", type=int, metavar="M", help="give one entry and not the tables")
    one_or_all.add_argument("--out", type=Path, metavar="FILE", help="write the tables as .csv or .tex")
    parser.add_argument("--json", action="store_true", help="print JSON")


def execute(options: Namespace) -> None:
    if options.attacked is None:
        _tables(options)
        return
    entry = {
        name: row[-1] for name, row in scores(options.sensors, options.group_size, options.attacked).items()
    }
    if options.json:
        print_json(entry)
        return
    voters = {name: Voters(name, options.sensors, options.group_size) for name in GROUPINGS}
    rows = [
        (TITLES[name], entry[name], observers_needed(voters[name], options.attacked)) for name in GROUPINGS
    ]
    print_table(("grouping", "share survived", "observers"), rows)


def _tables(options: Namespace) -> None:
    counted = tables(0, options.sensors, options.group_size)
    if options.out:
        if options.out.suffix.lower() not in _WRITERS:
            raise ScenarioError(
                f"Expected a name ending in .csv or .tex; found {shown(options.out.name)}.", "--out"
            )
        write_file(options.out, _WRITERS[options.out.suffix.lower()](counted).encode())
    if options.json:
        print_json(asdict(counted) | {"observers": {name: counted.observers(name) for name in GROUPINGS}})
    elif not options.out:
        for name, title in TITLES.items():
            print(title)
            print_table(*laid_out(counted, name))
            print()
