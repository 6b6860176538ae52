"""Named arrays to .npz, .mat or .csv."""

import csv
import io
import re
from collections.abc import Mapping

import numpy as np

from core.files.disk import checked_suffix
from core.numerics.arrays import Array, chunks

ARRAY_SUFFIXES = (".npz", ".mat", ".csv")


def encode_arrays(arrays: Mapping[str, Array], suffix: str) -> bytes:
    """Every array has time along its first axis."""
    suffix = checked_suffix(suffix, ARRAY_SUFFIXES)
    if suffix == ".csv":
        return _as_csv(arrays).encode()
    buffer = io.BytesIO()
    if suffix == ".npz":
        # A name in a ZIP archive ends at its first NUL.
        named = {name.replace("\0", "\ufffd"): values for name, values in arrays.items()}
        np.savez(buffer, allow_pickle=False, **named)
    else:
        from scipy.io import savemat

        savemat(buffer, _as_structs(arrays), oned_as="column", long_field_names=True)
    return buffer.getvalue()


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_columns(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """`x` becomes `x1`, `x2`, …; a matrix per sample is read row by row."""
    columns = {}
    for name, values in arrays.items():
        flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
        for number, column in enumerate(flat.T, 1):
            columns[name if values.ndim == 1 else f"{name}{number}"] = column
    return columns


def _as_csv(arrays: Mapping[str, Array]) -> str:
    columns = as_columns(arrays)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(spreadsheet_text(name) for name in columns)
    for rows in chunks(len(next(iter(arrays.values()))), 10_000):
        writer.writerows(np.stack([column[rows] for column in columns.values()], 1, dtype=float).tolist())
    return buffer.getvalue()


def _as_structs(arrays: Mapping[str, Array]) -> dict[str, object]:
    """`NAME/x` becomes field x of a struct whose name MATLAB accepts; its field `name` keeps the original."""
    variables: dict[str, object] = {key: values for key, values in arrays.items() if "/" not in key}
    structs: dict[str, dict[str, object]] = {}
    for key, values in arrays.items():
        owner, _, field = key.rpartition("/")
        if owner:
            structs.setdefault(owner, {"name": owner})[field] = values
    for owner, fields in structs.items():
        name = re.sub(r"\W", "_", owner, flags=re.A)[:50]
        name = name if name[0].isalpha() else f"m{name}"
        while name in variables:
            name += "_"
        variables[name] = fields
    return variables
