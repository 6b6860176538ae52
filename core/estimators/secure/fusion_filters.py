"""One stable filter for every sensor, whose state tends to a known linear map of the plant's."""

from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_sylvester

from core.errors import Inapplicable
from core.estimators.poles import observer_poles
from core.estimators.secure.grouping import Voters
from core.model import Model
from core.numerics.allpass import allpass_cascade
from core.numerics.arrays import Array
from core.numerics.observability import row_basis, unit_rows

SETTLED = 1e-3
# Distances from the plant's poles, as shares of the distance from the unit circle.
_LEAST_GAP = 1e-6
_COMFORTABLE_GAP = 0.05


def filter_poles(poles: tuple[complex, ...] | None, model: Model) -> Array:
    """In the z-plane, and apart from the plant's own: at a shared pole the maps do not exist."""
    directions = replace(model.linear, C=row_basis(unit_rows(model.linear.C)))
    chosen = observer_poles(poles, replace(model, linear=directions))
    own = np.linalg.eigvals(model.linear.A)

    def within(gap: float) -> Array:
        return np.asarray(np.abs(chosen[:, None] - own).min(axis=1) < gap * (1 - np.abs(chosen)))

    if poles is None:
        for _ in own:
            chosen = chosen - 2.1 * _COMFORTABLE_GAP * (1 - np.abs(chosen)) * within(_COMFORTABLE_GAP)
    if within(_LEAST_GAP).any():
        raise Inapplicable(
            "The filters must share no pole with the plant. Move that pole, or leave them out to have "
            "them chosen.",
            "poles",
        )
    return chosen


class FilterState(NamedTuple):
    z: Array
    """Members × states × voters, so that work across voters is contiguous."""
    forces: Array | None


class SensorFilters:
    """z⁺ = F z + g y + O (B u + E φ) with O A − F O = g C, so an honest sensor's z tends to O x."""

    def __init__(self, model: Model, voters: Voters, poles: Array) -> None:
        self._model, self._members = model, voters.members
        self._transition, self._gain = allpass_cascade(poles)
        self.springs = model.springs if voters.size == model.group_size else None
        # O is linear in the sensor's row, so one equation per state serves any number of sensors.
        basis = [
            solve_sylvester(-self._transition, model.linear.A, np.outer(self._gain, row))
            for row in np.eye(model.states)
        ]
        maps = np.tensordot(model.linear.C, basis, 1)
        levels = np.sqrt(model.noise.sensor.diagonal)
        if not levels.all():
            levels = np.linalg.norm(maps, axis=(1, 2))
        alive = unit_rows(model.linear.C).any(axis=1)
        self._weights = np.divide(1, levels, out=np.zeros(len(levels)), where=alive)
        self.maps = np.ascontiguousarray(
            (maps * self._weights[:, None, None])[self._members].transpose(3, 1, 2, 0)
        )
        """For each state of the plant, what a unit of it makes of z."""
        self.slowest = float(np.abs(poles).max())
        self.settling = bisect_left(range(2**40), True, lo=1, key=self._forgets_within)
        """The samples that a filter needs to forget."""

    @property
    def shape(self) -> tuple[Array, Array]:
        """F and g."""
        return self._transition, self._gain

    def _forgets_within(self, samples: int) -> bool:
        return bool(np.linalg.norm(np.linalg.matrix_power(self._transition, samples)) < SETTLED)

    def start(self) -> FilterState:
        return FilterState(np.zeros(self.maps.shape[1:]), None)

    def run(self, state: FilterState, y: Array, u: Array) -> tuple[Array, FilterState]:
        """z before each sample is used, and the state after the last. `y` is finite and free of D u."""
        z, history = np.empty((len(y) + 1, *state.z.shape)), None
        z[0] = state.z
        readings = np.take(y * self._weights, self._members.T, axis=1)
        np.multiply(readings[:, :, None], self._gain.reshape(-1, 1), out=z[1:])
        if u.any():
            z[1:] += np.tensordot(u @ self._model.linear.B.T, self.maps, 1)
        if self.springs:
            forces, history = self.springs.forces(y, self._members, state.forces)
            z[1:] += np.einsum("imjv,kiv->kmjv", self.maps, self.springs.gain @ forces.mT)
        for k in range(len(y)):
            z[k + 1] += self._transition @ z[k]
        return z[:-1], FilterState(z[-1].copy(), history)
