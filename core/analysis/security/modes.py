"""Eigenspaces, also where rounding scatters a repeated eigenvalue into a ring."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance
from scipy.sparse.csgraph import connected_components

from core.model import Model
from core.numerics.arrays import Array
from core.numerics.observability import centred, unit_rows

_SINGULAR = 1e-11
_RING = 1e-7
_ALIKE = 1e-9


class Mode(NamedTuple):
    value: complex
    """In the s-plane for a continuous plant. It stands for its conjugate too."""
    vectors: Array
    """Orthonormal columns spanning the eigenspace, in balanced units."""


class Modes(NamedTuple):
    each: list[Mode]
    """The slowest to die out comes first."""
    units: Array
    """A state is `units` times its balanced form."""

    def rows(self, C: Array) -> Array:
        """Sensors in balanced units and of length 1, so that their own units do not matter."""
        return unit_rows(unit_rows(C) * self.units)


def modes_of(model: Model) -> Modes:
    """Of the sampled plant. A continuous A has the same eigenvectors, and holds them more accurately."""
    offset, shift, scale = centred((model.continuous or model.linear).A)
    balanced, (units, _) = matrix_balance(offset, permute=False, separate=True)
    balanced, _, shrink = centred(balanced)
    tolerance = max(_SINGULAR, 1e-14 * abs(shift) / (scale * shrink))
    modes = [
        Mode(_tidy(value * scale * shrink + shift, 1e-13 * scale * shrink), vectors)
        for value, vectors in _eigenspaces(balanced, tolerance)
    ]
    if model.continuous:
        modes.sort(key=lambda mode: (-float(f"{mode.value.real:.9g}"), mode.value.imag))
        return Modes(_aliased(modes, model.dt), units)
    return Modes(sorted(modes, key=lambda mode: -abs(mode.value)), units)


def _tidy(value: complex, rounding: float) -> complex:
    return complex(*(part if abs(part) > rounding else 0.0 for part in (value.real, value.imag)))


def _eigenspaces(A: Array, tolerance: float) -> list[Mode]:
    """Splits the eigenvalues at their widest gaps until each cluster proves to be a single one."""
    from scipy.cluster.hierarchy import linkage, to_tree

    # Parts that act on each other one way only, as in a cascade, keep their eigenvalues exactly.
    count, part = connected_components(A != 0, connection="strong")
    values = np.concatenate([np.linalg.eigvals(A[np.ix_(part == i, part == i)]) for i in range(count)])
    if len(values) == 1:
        return [Mode(complex(values[0]), np.eye(1))]
    gaps = np.abs(values[:, None] - values)[np.triu_indices(len(values), 1)]
    modes, clusters = [], [to_tree(linkage(gaps, "single"))]
    while clusters:
        cluster = clusters.pop()
        members = values[cluster.pre_order()]
        if (members.imag < -tolerance).all():
            continue
        centre = complex(members.mean())
        centre = centre if abs(centre.imag) > tolerance else centre.real
        vectors = _eigenvectors(A - centre * np.eye(len(A)), members - centre, tolerance)
        if vectors is None:
            clusters += [cluster.left, cluster.right]
        else:
            modes.append(Mode(complex(centre), vectors))
    return modes


def _eigenvectors(shifted: Array, scatter: Array, tolerance: float) -> Array | None:
    """The kernel, or None unless 0 is an eigenvalue as often as `scatter` has entries."""
    if abs(np.sum(scatter**2)) > _RING:
        return None
    _, values, directions = np.linalg.svd(shifted)
    found = int(np.clip((values < tolerance).sum(), 1, len(scatter)))
    vectors = directions[-found:].conj().T
    if np.abs(scatter).max() < tolerance:
        return vectors
    # Deflating kernel after kernel counts the generalised eigenvectors. Each step adds to the rounding.
    remaining = len(scatter)
    while nullity := int((values < tolerance).sum()):
        remaining -= nullity
        if remaining <= 0:
            return vectors
        rest = directions[:-nullity]
        shifted, tolerance = rest @ shifted @ rest.conj().T, min(10 * tolerance, _RING)
        _, values, directions = np.linalg.svd(shifted)
    return None


def _aliased(modes: list[Mode], dt: float) -> list[Mode]:
    """Joins the modes that look alike from sample to sample, or that are gone within one sample."""
    both = modes + [Mode(value.conjugate(), vectors.conj()) for value, vectors in modes if value.imag]
    s = np.array([mode.value for mode in both]) * dt
    z = np.exp(s)
    alike = (np.abs(z[:, None] - z) < _ALIKE) & (np.abs(s[:, None] - s) > 1)
    group = connected_components(alike, directed=False)[1]
    joined = []
    for label in dict.fromkeys(group[: len(modes)]):
        members = [both[i] for i in np.flatnonzero(group == label)]
        joined.append(Mode(members[0].value, np.linalg.qr(np.hstack([each.vectors for each in members]))[0]))
    return joined
