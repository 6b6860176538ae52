"""The mix whose coefficients explain the readings best: min ‖root [ν(α); −1]‖² over the simplex."""

import numpy as np

from core.estimators.lpv.coefficients import Coefficients
from core.numerics.arrays import Array
from core.numerics.simplex_grid import finest_divisions, lattice

GUARD_POINTS = 300
_RESTART_EVERY = 16
# A warm descent goes on at the next sample, so it may stop early.
_WARM_STEPS, _COLD_STEPS = 5, 20
_MOST_RETREATS = 6
_LEAST_GAIN = 1e-4
# Costs are scaled so that the worst point of the grid has 1. These three are on that scale.
_TIE = 1e-14
_NEGLIGIBLE = 1e-22
_DAMPING = 1e-6
# Below this, squares underflow and the readings have nothing left to say.
_FADED = 1e-280


class SimplexFit:
    """Gauss–Newton from the last mix, and from a grid's best point if that is better, or now and then."""

    def __init__(self, coefficients: Coefficients, vertices: int) -> None:
        self._coefficients = coefficients
        self._grid = lattice(vertices, finest_divisions(vertices, GUARD_POINTS))
        self._table = np.array([coefficients.tangent(point) @ point for point in self._grid]).T.copy()

    def followed(self, roots: Array, alpha: Array, done: int) -> Array:
        """The fit for each root in turn, starting from `alpha`, after `done` earlier samples."""
        # The last row holds only the error that no coefficients can remove.
        roots = roots[:, :-1]
        errors = roots @ self._table
        costs = np.einsum("kig,kig->kg", errors, errors)
        worst, best = costs.max(axis=1), costs.argmin(axis=1)
        informed = (worst > _FADED) & np.isfinite(worst)
        scale = np.where(informed, worst, 1.0)
        roots, least = roots / np.sqrt(scale)[:, None, None], costs.min(axis=1) / scale

        found, tangent = np.empty((len(roots), len(alpha))), self._coefficients.tangent(alpha)
        problem = _Step(roots.shape[1], len(alpha))
        for k, root in enumerate(roots):
            if informed[k]:
                alpha, tangent, cost = self._descended(problem, root, alpha, tangent, _WARM_STEPS)
                if cost > _TIE and (least[k] < cost or (done + k) % _RESTART_EVERY == 0):
                    start = self._grid[best[k]]
                    rival = self._descended(
                        problem, root, start, self._coefficients.tangent(start), _COLD_STEPS
                    )
                    if rival[2] < (1 - _LEAST_GAIN) * cost - _TIE:
                        alpha, tangent, _ = rival
            found[k] = alpha
        return found

    def _descended(
        self, step: "_Step", root: Array, alpha: Array, tangent: Array, steps: int
    ) -> tuple[Array, Array, float]:
        errors = root.dot(tangent)
        residual = errors.dot(alpha)
        for _ in range(steps):
            target = step.best(errors, alpha)
            cost, foreseen = _squared(residual), errors.dot(target)
            if cost - _squared(foreseen) <= _LEAST_GAIN * cost + _NEGLIGIBLE:
                break
            slope, share = 2 * (float(residual.dot(foreseen)) - cost), 1.0
            for _ in range(_MOST_RETREATS):
                trial = target if share == 1 else alpha + share * (target - alpha)
                trial_tangent = self._coefficients.tangent(trial)
                trial_errors = root.dot(trial_tangent)
                trial_residual = trial_errors.dot(trial)
                gain = cost - _squared(trial_residual)
                if gain > -0.25 * share * slope:
                    break
                # Noise makes the full step overshoot. Go back to the bottom of a parabola along it.
                share *= max(0.5 * share * slope / (gain + share * slope), 0.05)
            else:
                break
            alpha, tangent, errors, residual = trial, trial_tangent, trial_errors, trial_residual
            if gain <= _LEAST_GAIN * cost:
                break
        return alpha, tangent, _squared(residual)


class _Step:
    """min ‖M β‖ on the simplex is the non-negative least squares of [M; 1ᵀ] β = [0; 1], rescaled."""

    def __init__(self, rows: int, vertices: int) -> None:
        from scipy.optimize import nnls

        self._nnls = nnls
        self._matrix = np.ones((rows + vertices + 1, vertices))
        self._errors, self._damping = self._matrix[:rows], self._matrix[rows:-1].T
        self._eye, self._target = _DAMPING * np.eye(vertices), np.eye(len(self._matrix))[-1]

    def best(self, errors: Array, alpha: Array) -> Array:
        self._errors[...] = errors
        # Among mixes that fit equally well, this picks the nearest.
        np.subtract(self._eye, _DAMPING * alpha, out=self._damping)
        try:
            weights = self._nnls(self._matrix, self._target)[0]
        except RuntimeError:
            return alpha
        return np.asarray(weights / weights.sum())


def _squared(vector: Array) -> float:
    return float(vector.dot(vector))
