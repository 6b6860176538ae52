"""Invariant zeros: the motions that an input can sustain while every output stays at 0."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance

from core.numerics.arrays import Array
from core.numerics.observability import centred, hidden_dynamics, observable_basis, row_basis, unit_rows

_RANK_TOLERANCE = 1e-10


class Zeros(NamedTuple):
    """Row i solves A x + B u = z x and C x + D u = 0, with ‖x‖ = 1. All complex, the largest zero first."""

    values: Array
    states: Array
    inputs: Array


def kernel(matrix: Array) -> Array:
    """Orthonormal columns that `matrix` sends to 0. Its size should be about 1: rounding counts as 0."""
    _, values, directions = np.linalg.svd(matrix)
    return directions[(values > _RANK_TOLERANCE).sum() :].T


def invariant_zeros(A: Array, B: Array, C: Array, D: Array | None = None) -> Zeros:
    """Where [A − z I, B; C, D] falls below its usual rank, for any numbers of inputs and outputs.

    Unobservable modes count. With more inputs than outputs, hidden motions may exist at every z besides.
    """
    n = len(A)
    D = np.zeros((len(C), B.shape[1])) if D is None else D
    # Rank decisions need units in which every block has a size near 1.
    balanced, (units, _) = matrix_balance(centred(A)[0], permute=False, separate=True)
    _, shift, scale = centred(A)
    B, C = B / units[:, None] / scale, C * units
    lengths = _lengths(C.T)[:, None]
    sizes = _lengths(np.vstack([B, D / lengths]))
    outputs = row_basis(unit_rows(np.hstack([C, D / sizes])))
    B, C, D = B / sizes, outputs[:, :n], outputs[:, n:]

    hidden = _output_nulling(balanced, B, C, D)
    size = hidden.shape[1]
    if not size:
        return Zeros(np.zeros(0, complex), np.zeros((0, n), complex), np.zeros((0, B.shape[1]), complex))
    # Unknowns: the next hidden state, and the input that keeps it hidden.
    equations = np.block([[hidden, -B], [np.zeros((len(C), size)), -D]])
    step = np.linalg.lstsq(equations, np.vstack([balanced, C]) @ hidden, rcond=_RANK_TOLERANCE)[0]
    free = kernel(equations)
    # Modes that the spare inputs can move are no zeros.
    movable = observable_basis(step[:size].T, row_basis(free[:size].T))
    values = np.linalg.eigvals(hidden_dynamics(step[:size].T, movable)).astype(complex)
    values = values[np.argsort(-np.abs(values * scale + shift), kind="stable")]

    states, inputs = np.zeros((len(values), n), complex), np.zeros((len(values), B.shape[1]), complex)
    for i, value in enumerate(values):
        x, spare = _direction(step[:size], free[:size], value if value.imag else value.real)
        states[i], inputs[i] = units * (hidden @ x), (step[size:] @ x + free[size:] @ spare) / sizes
    norms = np.linalg.norm(states, axis=1, keepdims=True)
    return Zeros(values * scale + shift, states / norms, inputs / norms)


def _lengths(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def _output_nulling(A: Array, B: Array, C: Array, D: Array) -> Array:
    """Orthonormal columns spanning the states from which some input holds the outputs at 0 for ever."""
    hidden = np.eye(len(A))
    while hidden.shape[1]:
        outside = kernel(hidden.T).T
        beyond_inputs = kernel(np.vstack([outside @ B, D]).T).T
        kept = kernel(beyond_inputs @ np.vstack([outside @ A, C]) @ hidden)
        if kept.shape[1] == hidden.shape[1]:
            break
        hidden = hidden @ kept
    return hidden


def _direction(step: Array, free: Array, value: complex) -> tuple[Array, Array]:
    """x and g with step x + free g = value x."""
    shifted, unmoved = value * np.eye(len(step)) - step, kernel(free.T).T
    x = np.linalg.svd(unmoved @ shifted)[2][-1].conj()
    moved = row_basis(free.T)
    return x, np.linalg.pinv(moved @ free) @ moved @ shifted @ x
