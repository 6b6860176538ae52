"""Run the benchmarks and print each figure beside its target. The exit status is 1 if one is missed."""

import argparse
import importlib
import sys
from pathlib import Path

from core.cli.printing import print_table


def report(figures):
    """Print (benchmark, figure) pairs and return the exit status."""
    rows = [
        (
            name,
            figure.name,
            f"{figure.value:.4g} {figure.unit}",
            figure.target,
            figure.target and ("met" if figure.met else "MISSED"),
            figure.baseline,
        )
        for name, figure in figures
    ]
    print_table(("benchmark", "figure", "measured", "target", "result", "baseline"), rows)
    return 0 if all(figure.met for _, figure in figures) else 1


def main():
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(known)}")
    names = [name.removeprefix("bench_") for name in parser.parse_args().names] or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no benchmark is named {unknown[0]}; choose from {', '.join(known)}")
    figures = []
    for name in names:
        print(f"Measuring {name}…", file=sys.stderr, flush=True)
        module = importlib.import_module(f"tests.benchmarks.bench_{name}")
        figures += [(name, figure) for figure in module.measure()]
    return report(figures)


if __name__ == "__main__":
    sys.exit(main())
