"""Find how many attacked sensors a scenario's plant can detect and correct."""

from argparse import ArgumentParser, Namespace

import numpy as np

from core.analysis.security.assessment import (
    SecurityAssessment,
    assess,
    complex_text,
    span_text,
    typed_sensors,
)
from core.cli.printing import print_json, print_table
from core.cli.reach import add_reach_options, print_reach, reach_entry
from core.declare.channels import channel_text
from core.errors import counted, listed
from core.scenario.reading import load


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a TOML or JSON file, a report or a preset id")
    parser.add_argument(
        "--trusted", metavar="LIST", help="sensors that cannot be attacked, such as 1,2 or 1-4"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_reach_options(parser)


def execute(options: Namespace) -> None:
    scenario = load(options.scenario)
    model = scenario.nominal_model()
    assessment = assess(model, typed_sensors(options.trusted, model, "--trusted"))
    asked = reach_entry(model, options)
    if options.json:
        print_json(assessment.summary() | asked)
        return
    sizes = f"{counted(model.states, 'state')}, {counted(model.sensors, 'sensor')}"
    print(f"{scenario.name or 'Unnamed scenario'}: {sizes}")
    _print_figures(assessment)
    _print_modes(assessment)
    _print_zeros(assessment)
    if asked:
        print_reach(asked["reach"])


def _print_figures(assessment: SecurityAssessment) -> None:
    index = assessment.index
    detectable, correctable = map(span_text, index.proven, index.at_most)
    print()
    print_table(
        ("observable", "detectable attacks", "correctable attacks", "trusted sensors"),
        [(index.observable, detectable, correctable, channel_text(index.trusted))],
    )
    remarks = (assessment.basis, assessment.caveat, assessment.weakness, assessment.advice)
    print("", *filter(None, remarks), "", sep="\n")


def _print_modes(assessment: SecurityAssessment) -> None:
    index = assessment.index
    rows = [
        (
            complex_text(mode.value, 5),
            mode.vectors.shape[1],
            channel_text(np.flatnonzero(cosines), 6) or "none",
            span_text(weakness.found.at_least, len(weakness.found.seen_by)) if weakness else None,
        )
        for mode, cosines, weakness in zip(
            index.modes.each, index.visibility().T, index.weaknesses, strict=True
        )
    ]
    plane = "s" if assessment.model.continuous else "z"
    print_table((f"mode ({plane})", "eigenvectors", "seen by sensors", "sensors to hide it"), rows)


def _print_zeros(assessment: SecurityAssessment) -> None:
    print()
    for name, zeros in (("continuous", assessment.continuous_zeros), ("sampled", assessment.sampled_zeros)):
        if zeros is not None:
            values = listed(complex_text(zero, 6) for zero in zeros if zero.imag >= 0)
            print(f"Zeros of the {name} plant: {values or 'none'}")
    print(assessment.zeros_remark)
