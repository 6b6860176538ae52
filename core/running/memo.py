"""A small thread-safe cache that forgets what was used least recently."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

import numpy as np

Value = TypeVar("Value")


def bytes_held(value: Any, seen: set[int] | None = None) -> int:
    """The bytes in all the arrays that an object keeps alive."""
    seen = set() if seen is None else seen
    while isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, bytes | str):
        return len(value)
    if isinstance(value, dict):
        return sum(bytes_held(item, seen) for item in value.values())
    if isinstance(value, list | tuple):
        return sum(bytes_held(item, seen) for item in value if not isinstance(item, int | float))
    is_ours = type(value).__module__.startswith(("core.", "dashboard.", "scipy.sparse."))
    return bytes_held(vars(value), seen) if is_ours and hasattr(value, "__dict__") else 0


class Memo(Generic[Value]):
    def __init__(self, most_items: int, most_bytes: float) -> None:
        self._most_items, self._most_bytes = most_items, most_bytes
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Value | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Value) -> Value:
        """The newest entry stays even if it alone is over the limit."""
        size = bytes_held(value)
        with self._lock:
            self._entries[key] = (value, size)
            self._entries.move_to_end(key)
            while len(self._entries) > 1 and (
                len(self._entries) > self._most_items
                or sum(size for _, size in self._entries.values()) > self._most_bytes
            ):
                self._entries.popitem(last=False)
        return value
