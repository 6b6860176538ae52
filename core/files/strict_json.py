"""Figures as strict JSON holds them."""

import math
from typing import Any

import numpy as np


def strict(value: Any) -> Any:
    """None for a number that is not finite, Python's own numbers for NumPy's, and a list for a tuple."""
    if isinstance(value, tuple):
        return list(value)
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
