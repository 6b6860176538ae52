"""Matrices from the files that MATLAB saves."""

import io

import numpy as np

from core.errors import ScenarioError, shown, suggestion
from core.numerics.arrays import Array


def read_matrix(content: bytes, variable: str | None) -> Array:
    """A file with one variable needs no name."""
    from scipy.io import loadmat

    try:
        variables = {name: value for name, value in loadmat(io.BytesIO(content)).items() if name[0] != "_"}
    except Exception:  # SciPy raises many kinds on a damaged file.
        raise ScenarioError("This is not a MATLAB v5 file. In MATLAB, save it with -v7.") from None
    if variable is None and len(variables) == 1:
        (variable,) = variables
    if variable not in variables:
        raise ScenarioError(f"The file has no variable {shown(variable)}. {suggestion(variable, variables)}")
    matrix = np.asarray(variables[variable])
    if matrix.dtype.kind not in "fiub" or matrix.ndim != 2:
        raise ScenarioError(f"Expected {shown(variable)} to be a real matrix. Name another variable.")
    return matrix.astype(float)
