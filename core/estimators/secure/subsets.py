"""Which subsets of the sensors get an observer."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, combinations
from math import comb
from typing import overload

import numpy as np

from core.numerics.arrays import Array


def all_subsets(count: int, size: int) -> Array:
    """In lexicographic order, one to a row."""
    flat = chain.from_iterable(combinations(range(count), size))
    return np.fromiter(flat, np.int32, comb(count, size) * size).reshape(comb(count, size), size)


def inner_positions(subsets: Array, count: int, size: int) -> Array:
    """For each subset, where its own subsets of `size` stand in `all_subsets(count, size)`."""
    # A subset's distance from the end of the order is a sum of binomials, one for each member.
    cap = comb(count, size)
    table = np.array(
        [[min(comb(count - 1 - item, size - slot), cap) for item in range(count)] for slot in range(size)]
    )
    choices = all_subsets(subsets.shape[1], size)
    after = sum(table[slot][subsets[:, choices[:, slot]]] for slot in range(size))
    return np.asarray(cap - 1 - after, np.int32)


@dataclass(frozen=True, eq=False)
class SubsetNames(Sequence[str]):
    """Reads "{1, 3, 4}" for each row, on demand: there can be a great many."""

    subsets: Array
    out_of: int
    prefix: str = ""

    def __len__(self) -> int:
        return len(self.subsets)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[i] for i in range(*index.indices(len(self)))]
        members = self.subsets[index]
        left_out = np.setdiff1d(np.arange(self.out_of), members)
        if len(members) > 9 and len(left_out) < len(members):
            return f"{self.prefix}all" + (f" but {_braces(left_out)}" if len(left_out) else "")
        return self.prefix + _braces(members)


def _braces(members: Array) -> str:
    return "{" + ",".join(str(member + 1) for member in members) + "}"
