"""Settings to arrays of the size that the plant needs, or an error that gives both sizes."""

from typing import Any

import numpy as np

from core.errors import ScenarioError, counted
from core.numerics.arrays import Array, symmetric
from core.numerics.covariance import Covariance


def sized_vector(value: Any, size: int, field: str, per: str, *, default: float = 0.0) -> Array:
    """One value per item. A bare number stands for all, and None for `default`."""
    if value is None or np.ndim(value) == 0:
        return np.full(size, default if value is None else value, float)
    if len(value) != size:
        raise ScenarioError(f"Expected {counted(size, 'value')}, one per {per}; found {len(value)}.", field)
    return np.array(value, float)


def sized_matrix(value: Any, rows: int | None, columns: int | None, field: str, layout: str) -> Array:
    """A matrix whose `layout` reads like "states × inputs". None leaves a dimension free."""
    matrix = np.array(value, float)
    if columns is None and rows != 1 and matrix.shape == (1, rows):
        return matrix.T
    if rows not in (None, len(matrix)) or columns not in (None, matrix.shape[1]):
        wanted = f"{rows or len(matrix)}×{matrix.shape[1] if columns is None else columns}"
        raise ScenarioError(
            f"Expected a {wanted} matrix ({layout}); found {len(matrix)}×{matrix.shape[1]}.", field
        )
    return matrix


def sized_covariance(value: Any, size: int, field: str, per: str) -> Covariance:
    """From a number, a diagonal or a matrix."""
    if np.ndim(value) < 2:
        variances = sized_vector(value, size, field, per)
        if (variances < 0).any():
            raise ScenarioError(f"Expected variances of 0 or more, found {variances.min():g}.", field)
        return Covariance(variances)
    matrix = sized_matrix(value, size, size, field, f"{per}s × {per}s")
    largest = np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > 1e-9 * largest:
        raise ScenarioError("A covariance must be symmetric. Make entry (i, j) equal entry (j, i).", field)
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -1e-10 * largest:
        raise ScenarioError(
            f"A covariance has no negative eigenvalue, but this one has {least:.3g}. "
            "Make the off-diagonal entries smaller.",
            field,
        )
    is_diagonal = not (matrix - np.diag(np.diag(matrix))).any()
    return Covariance(np.diag(matrix).copy() if is_diagonal else symmetric(matrix))
