"""What the estimators of a mix share: the plant at a mix with its slopes, and the marks against the truth."""

import numpy as np
from scipy.linalg import expm

from core.errors import Inapplicable
from core.estimators.hindsight import Assessment, Hindsight, Metric
from core.estimators.report import Condition
from core.model import Model, Polytope
from core.numerics.arrays import Array, rms
from core.numerics.observability import is_observable

NUDGE = 1e-30
"""f(α + i NUDGE eⱼ) has the value as its real part and, free of cancellation, the slope as its imaginary."""


def polytope_of(model: Model) -> Polytope:
    if model.polytope is None:
        raise Inapplicable("It estimates the mix of an LPV plant. Choose such a plant, or use `ekf`.")
    return model.polytope


def weight_names(polytope: Polytope) -> tuple[str, ...]:
    return tuple(f"α{i + 1}" for i in range(polytope.vertices))


def nudged(alpha: Array) -> Array:
    """Row j is α with weight j nudged."""
    return np.asarray(alpha + 1j * NUDGE * np.eye(len(alpha)))


def steps_at(polytope: Polytope, mixes: Array) -> Array:
    """The sampled [A B] for each row of `mixes`, which may be complex."""
    steps = np.einsum("ki,inm->knm", mixes, np.concatenate([polytope.A, polytope.B], axis=-1))
    if not polytope.continuous:
        return np.asarray(steps)
    count, n, width = steps.shape
    blocks = np.zeros((count, width, width), steps.dtype)
    blocks[:, :n] = steps * polytope.dt
    return np.asarray(expm(blocks)[:, :n])


def observability(polytope: Polytope) -> Condition:
    mixes = np.vstack([np.eye(polytope.vertices), polytope.spread_of_mixes(20)])
    hidden = sum(not is_observable(each.A, each.C) for each in map(polytope.mixed, mixes))
    detail = f"{hidden} of {len(mixes)} mixes tried are not. Add a sensor." if hidden else ""
    return Condition(not hidden, "The mixes are observable.", detail or f"Tried at {len(mixes)} mixes.")


def assessed_mix(found: Array, truth: Hindsight) -> Assessment:
    if truth.alpha is None or truth.alpha.shape != found.shape:
        return Assessment()
    errors = found - truth.alpha
    metrics = {
        "alpha_rmse": Metric(
            rms(errors[len(errors) // 2 :]),
            "α error",
            "The root mean square of ‖α̂ − α‖ over the second half.",
        ),
        "alpha_final_error": Metric(rms(errors[-1:]), "final α error", "‖α̂ − α‖ at the last sample."),
    }
    return Assessment(metrics, {"true_parameters": truth.alpha})
