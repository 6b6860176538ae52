"""Least squares on a changing choice of voters, for many samples at once."""

import numpy as np

from core.numerics.arrays import Array

# Of a Gram matrix's least eigenvalue to its largest; below this, rounding hides part of the state.
_VISIBLE = 1e-12
_RIDGE = 1e-14


class VoterFit:
    """Fits z ≈ O x. `z` is samples × entries × voters, and weights are samples × voters."""

    def __init__(self, maps: Array) -> None:
        self.states, self.voters = len(maps), maps.shape[-1]
        self.maps = maps.reshape(self.states, -1, self.voters)
        self._flat = self.maps.reshape(self.states, -1)
        self._grams = np.einsum("iev,jev->vij", self.maps, self.maps)
        # Judging in these units makes the answers independent of the units of the states.
        sizes = np.sqrt(np.einsum("vii->i", self._grams))
        self._units = np.outer(sizes, sizes)
        self._grams /= self._units
        self._sizes = sizes

    def _gram(self, weights: Array) -> Array:
        return np.tensordot(weights.astype(float), self._grams, 1)

    def each_observes(self) -> bool:
        return bool(_full_rank(self._grams).all())

    def observe(self, choices: Array) -> Array:
        """For each row of flags, whether those voters determine the state, however noisy they are."""
        strengths = np.einsum("vii->v", self._grams)
        return _full_rank(self._gram(choices / np.where(strengths > 0, strengths, 1)))

    def covariance(self, weights: Array) -> Array:
        """Of the fit, under unit noise. A ridge keeps it finite where the voters miss part of the state."""
        gram = self._gram(weights)
        ridge = _RIDGE * np.einsum("kii->k", gram) + 1e-200
        return np.asarray(np.linalg.inv(gram + ridge[:, None, None] * np.eye(self.states)) / self._units)

    def residuals(self, z: Array, x: Array) -> Array:
        fitted = (x @ self._flat).reshape(*x.shape[:-1], *self.maps.shape[1:])
        return np.subtract(z, fitted, out=fitted)

    def step(self, residuals: Array, weights: Array) -> Array:
        """From the estimate that left `residuals` to the weighted fit. What is unseen stays as it was."""
        pull = (residuals * weights[:, None]).reshape(len(weights), -1) @ self._flat.T
        return np.asarray(np.einsum("kij,kj->ki", self.covariance(weights), pull))

    def inverses(self, choices: Array | None = None) -> Array:
        """From z to x: for each voter alone, or for each row of flags from all the voters' entries."""
        if choices is None:
            stacked = self.maps.T
        else:
            stacked = (self.maps * choices[:, None, None]).reshape(len(choices), self.states, -1).mT
        # Exact zeros, or rounding would let in a huge reading from outside the choice.
        return np.asarray(
            np.linalg.pinv(stacked / self._sizes)
            / self._sizes[:, None]
            * np.asarray(stacked.any(axis=2))[:, None]
        )


def squared_lengths(residuals: Array) -> Array:
    return np.asarray(np.einsum("...ev,...ev->...v", residuals, residuals))


def _full_rank(grams: Array) -> Array:
    values = np.linalg.eigvalsh(grams)
    return np.asarray(values[..., 0] > _VISIBLE * values[..., -1])
