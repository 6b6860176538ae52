"""Dual estimation against one SLSQP call per sample, on the four-vertex plant with a switch."""

import numpy as np
from scipy.optimize import minimize

from core.estimators.lpv.dual import DualEstimation
from tests.benchmarks.timing import Figure, best_seconds
from tests.core.estimators.lpv.examples import output, recorded, textbook_coefficients, wagner

SAMPLES = 300
SUMS_TO_ONE = {"type": "eq", "fun": lambda alpha: alpha.sum() - 1, "jac": np.ones_like}


def _cost(alpha, root):
    errors = root @ np.append(textbook_coefficients(alpha), -1)
    return errors @ errors


def _by_slsqp(roots):
    """Warm started, at SciPy's default tolerance. It is given the regression, and runs no observer."""
    mixes = [np.full(4, 0.25)]
    for root in roots:
        found = minimize(_cost, mixes[-1], (root,), "SLSQP", bounds=[(0, 1)] * 4, constraints=SUMS_TO_ONE)
        mixes.append(found.x / found.x.sum())
    return mixes[1:]


def _compared(design, size):
    readings = recorded(wagner(size, samples=SAMPLES))[1]
    roots = design.start().regression.extended(readings.u, readings.y, design.forgetting)[0]
    own = best_seconds(lambda: output(design, readings), 9) / SAMPLES
    other = best_seconds(lambda: _by_slsqp(roots), 2) / SAMPLES
    baseline = f"SLSQP: {1e6 * other:,.0f} µs a sample, against {1e6 * own:,.0f}"
    yield Figure(f"dual estimation, noise {size}", other / own, "×", at_least=10, baseline=baseline)
    ours, theirs = (
        np.array(list(map(_cost, mixes, roots)))
        for mixes in (output(design, readings)["parameters"], _by_slsqp(roots))
    )
    baseline = f"SLSQP is over 0.1 % better at {(ours > 1.001 * theirs + 1e-12).sum()} of {SAMPLES} samples"
    yield Figure(
        f"its summed cost, noise {size}", ours.sum() / theirs.sum(), "×", at_most=1, baseline=baseline
    )


def measure():
    design = DualEstimation().design(wagner(0).nominal_model())
    for size in (0, 0.01, 0.1):
        yield from _compared(design, size)
