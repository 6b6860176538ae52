"""The multi-observer against one SciPy design and simulation per subset, and its memory as it grows."""

import warnings
from itertools import combinations

import numpy as np
from scipy.signal import dlsim, place_poles

from core.estimators.poles import observer_poles
from core.estimators.secure.multi_observer import MultiObserver
from core.simulation.simulate import simulate
from tests.benchmarks.timing import Figure, best_seconds, peak_bytes
from tests.support import attack, chain, scenario

# The baseline costs the same for every subset, so a regular sample of them stands for all.
SAMPLED_EVERY = 16

_RUN = """
from tests.support import attack, chain, run
result = run(chain(sensors={}), duration={}, attacks=[attack([2, 5], "ramp")], estimators=["multi_observer"])
assert result.estimators["multi_observer"].final_error < 1e-3
"""


def one_by_one(model, readings, subsets):
    A, B, C = model.linear.A, model.linear.B, model.linear.C
    poles = observer_poles(None, model).real
    for subset in map(list, subsets):
        # place_poles refuses duplicate sensors, so it gets the distinct rows.
        rows = np.unique(C[subset], axis=0)
        with warnings.catch_warnings(action="ignore"):
            gain = place_poles(A.T, rows.T, poles).gain_matrix.T @ rows @ np.linalg.pinv(C[subset])
        drive = np.hstack([gain, B])
        observer = (A - gain @ C[subset], drive, np.eye(len(A)), np.zeros(drive.shape), model.dt)
        dlsim(observer, np.hstack([readings.y[:, subset], readings.u]))


def whole_bank(model, readings):
    design = MultiObserver().design(model)
    design.advance(design.start(), readings)


def measure():
    case = scenario(chain(sensors=13), dt=0.01, duration=5, attacks=[attack([2, 5], "ramp")])
    model = case.nominal_model()
    readings = simulate(case, model, lambda share: None).readings(model)
    subsets = [*combinations(range(13), 7), *combinations(range(13), 1)]
    sample = subsets[::SAMPLED_EVERY]
    baseline = best_seconds(lambda: one_by_one(model, readings, sample), 2) * len(subsets) / len(sample)
    seconds = best_seconds(lambda: whole_bank(model, readings))
    yield Figure(
        "Multi-observer, 13 sensors, 501 samples, design included: speed-up",
        baseline / seconds,
        "×",
        at_least=50,
        baseline=f"place_poles and dlsim per subset, {baseline:.1f} s scaled up from one in {SAMPLED_EVERY}",
    )
    yield Figure(
        "Multi-observer, 17 sensors (24,310 subsets), 501 samples: peak memory",
        peak_bytes(_RUN.format(17, 5)) / 1e6,
        "MB",
        at_most=1000,
    )
    short, long = (peak_bytes(_RUN.format(15, duration)) for duration in (5, 50))
    yield Figure(
        "Multi-observer, 15 sensors (6,435 subsets): peak memory at ten times the samples",
        long / short,
        "×",
        at_most=1.25,
        baseline=f"501 samples, {short / 1e6:.0f} MB",
    )
