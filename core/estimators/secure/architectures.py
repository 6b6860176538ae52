"""Ways to store and step the same bank of observers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from core.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Observers:
    """x̂ⱼ⁺ = closed[j] x̂ⱼ + gains[j] η + spring_gain φ[force_source[j]], where η = [y − D u; u]."""

    closed: Array
    gains: Array
    spring_gain: Array | None
    force_source: Array
    poles: Array


class Architecture(ABC):
    """Estimates come as samples × states × observers, so that work across observers is contiguous."""

    @abstractmethod
    def __init__(self, observers: Observers) -> None: ...

    @abstractmethod
    def start(self) -> Array: ...

    @abstractmethod
    def estimates(self, state: Array) -> Array:
        """States × observers."""

    @abstractmethod
    def run(self, state: Array, signals: Array, forces: Array | None) -> tuple[Array, Array]:
        """The estimates before each sample of η and φ is used, and the state after the last."""


class Paged(Architecture):
    """3D: one page of matrices for each observer."""

    def __init__(self, observers: Observers) -> None:
        self._closed = np.ascontiguousarray(observers.closed.transpose(1, 2, 0))
        self._gains = observers.gains.transpose(2, 1, 0).reshape(observers.gains.shape[2], -1)
        self._spring_gain, self._force_source = observers.spring_gain, observers.force_source

    def start(self) -> Array:
        return np.zeros(self._closed.shape[1:])

    def estimates(self, state: Array) -> Array:
        return state

    def run(self, state: Array, signals: Array, forces: Array | None) -> tuple[Array, Array]:
        states = np.empty((len(signals) + 1, *state.shape))
        states[0] = state
        np.matmul(signals, self._gains, out=states[1:].reshape(len(signals), -1))
        if forces is not None:
            states[1:] += np.take(self._spring_gain @ forces.mT, self._force_source, axis=-1)
        for k in range(len(signals)):
            states[k + 1] += np.einsum("ijs,js->is", self._closed, states[k])
        return states[:-1], states[-1].copy()


ARCHITECTURES: dict[str, type[Architecture]] = {"3d": Paged}
