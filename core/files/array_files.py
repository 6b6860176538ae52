"""Named arrays to .npz, .mat or .csv."""

import csv
import io
import re
from collections.abc import Mapping

import numpy as np

from core.errors import ScenarioError, shown
from core.numerics.arrays import Array, chunks

SUFFIXES = (".npz", ".mat", ".csv")


def check_suffix(suffix: str) -> None:
    if suffix.lower() not in SUFFIXES:
        raise ScenarioError(f"Expected a name ending in .npz, .mat or .csv, found {shown(suffix)}.")


def encode_arrays(arrays: Mapping[str, Array], suffix: str) -> bytes:
    """Every array has time along its first axis."""
    check_suffix(suffix)
    if suffix.lower() == ".csv":
        return _as_csv(arrays).encode()
    buffer = io.BytesIO()
    if suffix.lower() == ".npz":
        np.savez(buffer, allow_pickle=False, **arrays)
    else:
        from scipy.io import savemat

        savemat(buffer, _as_structs(arrays), oned_as="column", long_field_names=True)
    return buffer.getvalue()


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _as_csv(arrays: Mapping[str, Array]) -> str:
    header: list[str] = []
    columns = []
    for name, values in arrays.items():
        flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
        header += [name] if values.ndim == 1 else [f"{name}{i + 1}" for i in range(flat.shape[1])]
        columns.append(flat)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(spreadsheet_text(name) for name in header)
    for rows in chunks(len(columns[0]), 10_000):
        writer.writerows(np.hstack([column[rows] for column in columns], dtype=float).tolist())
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
