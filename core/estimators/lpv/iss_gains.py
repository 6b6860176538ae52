"""Observer gains that are input-to-state stable for every mix (Heemels, Daafouz and Millerioux, 2010)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from core.numerics import lmi
from core.numerics.arrays import Array


class IssGains(NamedTuple):
    """If e⁺ = Σ αᵢ (Aᵢ + Lᵢ C) e + v, then V = eᵀ (Σ αᵢ Pᵢ) e gains at most ζ ‖v‖² − ‖e‖² in a step."""

    L: Array
    P: Array
    zeta: float
    margin: float


def iss_gains(A: Array, C: Array) -> IssGains:
    """The gains of least ζ for the stacked vertices A. Raises lmi.Infeasible."""
    vertices, n = range(len(A)), A.shape[-1]
    eye, unknowns = np.eye(n), {"zeta": lmi.Unknown()}
    for i in vertices:
        unknowns[f"P{i}"] = lmi.symmetric_unknown(n)
        unknowns[f"G{i}"] = lmi.Unknown(n, n)
        unknowns[f"F{i}"] = lmi.Unknown(n, len(C))

    def conditions(values: lmi.Values) -> Iterator[lmi.Blocks]:
        for i in vertices:
            G = values[f"G{i}"]
            closed = G @ A[i] + values[f"F{i}"] @ C
            for j in vertices:
                yield [
                    [G + G.T - values[f"P{j}"]],
                    [0, eye],
                    [closed.T, eye, values[f"P{i}"]],
                    [G.T, 0, 0, values["zeta"] * eye],
                ]

    found, margin = lmi.solve(unknowns, conditions, minimise=lambda values: values["zeta"])
    G, F, P = (np.array([found[f"{name}{i}"] for i in vertices]) for name in "GFP")
    return IssGains(np.linalg.solve(G, F), P, found["zeta"].item(), margin)
