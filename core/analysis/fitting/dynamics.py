"""The search for the dynamics: several starts, the best refined, and whether the log began at rest."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from core.analysis.fitting.refining import Candidate, completed, free_responses, refined
from core.analysis.fitting.subspace import subspace_starts
from core.numerics.arrays import Array, spectral_radius
from core.numerics.observability import STABLE_RADIUS

_TRIAL_STEPS, _FINAL_STEPS = 8, 40
_LARGEST_GROWTH = 1e6
# An unstable model must have this many times less squared error than the best stable one.
_UNSTABLE_HANDICAP = 4.0
# Without inputs, a free response that leaves more of the variance than this is chasing noise.
_MOSTLY_NOISE = 0.2
_FEW_TIME_CONSTANTS = 10
_SHORT_LOG_ALLOWANCE = 1.25


class Found(NamedTuple):
    model: Candidate
    input_offset: Array
    at_rest: bool


def find_dynamics(
    u: Array, y: Array, order: int, progress: Callable[[float], None], *, may_rest: bool
) -> Found:
    """For signals scaled to unit variance. The inputs keep their own zero."""
    centre = u.mean(axis=0)
    about = u - centre
    starts = [completed(A, C, about, y, at_rest=False) for A, C in _starts(about, y, order)]
    trials = []
    for number, start in enumerate(starts):
        progress(0.1 + 0.4 * number / len(starts))
        trials.append(refined(start, about, y, _TRIAL_STEPS, at_rest=False))

    def handicapped(model: Candidate) -> float:
        return model.cost(about, y) * (_UNSTABLE_HANDICAP if spectral_radius(model.A) > 1 else 1)

    free = refined(min(trials, key=handicapped), about, y, _FINAL_STEPS, at_rest=False)
    if not u.size:
        is_noise = free.cost(about, y) > _MOSTLY_NOISE
        return Found(min(starts, key=handicapped) if is_noise else free, centre, False)
    progress(0.7)
    if may_rest:
        rests = [_from_rest(free, u, y, level) for level in np.unique([u[0], 0 * u[0]], axis=0)]
        cost, rest = min(rests, key=lambda pair: pair[0])
        if cost < _rest_allowance(free, y) * free.cost(about, y):
            return rest
    return _about_first_input(free, centre, u[0])


def _rest_allowance(free: Candidate, y: Array) -> float:
    """By what factor a start from rest may raise the squared error."""
    if spectral_radius(free.A) > np.exp(-_FEW_TIME_CONSTANTS / len(y)):
        # In so short a log a free x0 trades against the steady gain, which rest pins down.
        return _SHORT_LOG_ALLOWANCE
    readings = np.isfinite(y).sum()
    return float(readings ** (len(free.A) / readings))  # Schwarz's criterion.


def _about_first_input(model: Candidate, centre: Array, first: Array) -> Found:
    """Observers start from x = 0, so the operating point moves if that brings it nearer the first reading."""
    shift = np.linalg.lstsq(np.eye(len(model.A)) - model.A, model.B @ (first - centre))[0]
    is_nearer = np.linalg.norm(model.C @ (model.x0 - shift)) < np.linalg.norm(model.C @ model.x0)
    if is_nearer and spectral_radius(model.A) < STABLE_RADIUS:
        return Found(model._replace(x0=model.x0 - shift, y0=model.y0 + model.C @ shift), first, False)
    return Found(model, centre, False)


def _starts(u: Array, y: Array, order: int) -> Iterator[tuple[Array, Array]]:
    for A, C in subspace_starts(u, y, order):
        radius = spectral_radius(A)
        if radius < 1 or len(y) * np.log(radius) < np.log(_LARGEST_GROWTH):
            yield A, C
        if radius >= 1:
            poles, modes = np.linalg.eig(A)
            sizes = np.maximum(np.abs(poles), 1e-12)
            mirrored = poles * np.where(sizes >= 1, (1 - 0.1 / len(y)) / sizes**2, 1)
            inside = (modes * mirrored @ np.linalg.pinv(modes)).real
            yield inside / max(1.0, spectral_radius(inside) * (1 + 1e-9)), C


def _from_rest(free: Candidate, u: Array, y: Array, level: Array) -> tuple[float, Found]:
    start = completed(free.A, free.C, u - level, y, at_rest=True)
    model = refined(start, u - level, y, _FINAL_STEPS, at_rest=True)
    return model.cost(u - level, y), Found(model, level, True)


def in_output_basis(model: Candidate, u: Array) -> Candidate:
    """The same model with states of about the outputs' size, the one that moves them most coming first."""
    responses = free_responses(model.A, model.C, len(u)).reshape(-1, len(model.A))
    _, sizes, axes = np.linalg.svd(responses, full_matrices=False)
    forward = np.maximum(sizes, 1e-6 * sizes[0])[:, None] * axes
    x = model.states(u) @ forward.T
    forward = np.linalg.svd(x.T @ x)[0].T @ forward
    seen = model.C @ np.linalg.inv(forward)
    reach = seen[np.abs(seen).argmax(axis=0), np.arange(len(forward))]
    forward *= np.copysign(np.maximum(np.abs(reach), 0.1 * np.abs(reach).max()), reach)[:, None]
    back = np.linalg.inv(forward)
    return Candidate(
        forward @ model.A @ back, forward @ model.B, forward @ model.x0, model.C @ back, model.y0
    )
