"""Where the observer cannot do without distrusted sensors: the gains that let them do least harm."""

import numpy as np

from core.errors import Inapplicable
from core.estimators.report import Certificate
from core.estimators.unknown_input.decoupling import Decoupling, Gains
from core.numerics import lmi
from core.numerics.observability import row_basis, unit_rows

# Shares of the fastest decay that the fixed poles allow.
_DECAYS = (0.003, 0.02, 0.1, 0.3, 0.6, 0.9)
SOLVES = len(_DECAYS) + 4


def least_gain(problem: Decoupling) -> Gains:
    """With V = eᵀP e and P ≻ I, V⁺ ≤ (1 − α) V + α γ² ‖v‖² gives limsup ‖e‖ ≤ γ sup ‖v‖."""
    A, C, n = problem.A, problem.C, len(problem.A)
    size = float(np.linalg.norm(problem.D, 2))
    D, A1, spare = problem.D / size, problem.error_dynamics(problem.M), problem.informative
    mixes = row_basis(unit_rows(np.hstack([C, D]).T))
    # One unknown, Y = P [H, L], serves the free term of M and the gain L.
    read = np.vstack([spare @ C @ A, mixes @ C])
    leak = np.vstack([np.zeros((len(spare), D.shape[1])), mixes @ D])
    unknowns = {"P": lmi.symmetric_unknown(n), "Y": lmi.Unknown(n, len(read)), "square": lmi.Unknown()}

    def solve_at(alpha: float) -> tuple[float, lmi.Solution]:
        def conditions(values: lmi.Values) -> list[lmi.Blocks]:
            P, Y, weight = values["P"], values["Y"], alpha * values["square"].item() * np.eye(D.shape[1])
            return [[[P - np.eye(n)]], [[(1 - alpha) * P], [0, weight], [P @ A1 - Y @ read, -Y @ leak, P]]]

        solution = lmi.solve(unknowns, conditions, minimise=lambda values: values["square"])
        return solution.values["square"].item(), solution

    fastest = 1 - np.abs(problem.zeros).max(initial=0.0) ** 2
    try:
        alpha, (values, margin) = lmi.line_search(solve_at, [fastest * share for share in _DECAYS])
    except lmi.Infeasible as error:
        cause = "is too large to solve" if isinstance(error, lmi.TooLarge) else "gave no solution that holds"
        raise Inapplicable(
            f"It cannot do without the distrusted sensors, and the LMI that limits their effect {cause}. "
            "Distrust fewer sensors.",
            "sensors",
        ) from None
    H, L = np.hsplit(np.linalg.solve(values["P"], values["Y"]), [len(spare)])
    bound = size * float(np.sqrt(values["square"].item()))
    claim = (
        f"Without noise, ‖e‖ settles below {bound:.4g} times the largest sensor attack ‖v‖. "
        f"What eᵀP e has above that level shrinks by a share of {alpha:.3g} or more each sample."
    )
    return Gains(problem.M + H @ spare, L @ mixes, bound, Certificate(claim, margin, {"P": values["P"]}))
