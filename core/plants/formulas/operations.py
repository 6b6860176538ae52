"""All that a formula may do, each with its derivatives."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    apply: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]]
    """From the result and the arguments, the partial derivative by each argument."""
    arity: int = 1


def _power_slopes(result: Any, base: Any, exponent: Any) -> tuple[Any, Any]:
    # Both limits are 0 where the plain expressions give 0 · ∞.
    return exponent * base ** (exponent - 1) if exponent else 0.0, result * np.log(base) if result else 0.0


_OPERATORS = {
    "negative": Operation(operator.neg, lambda r, a: (-1.0,)),
    "+": Operation(operator.add, lambda r, a, b: (1.0, 1.0), 2),
    "-": Operation(operator.sub, lambda r, a, b: (1.0, -1.0), 2),
    "*": Operation(operator.mul, lambda r, a, b: (b, a), 2),
    "/": Operation(operator.truediv, lambda r, a, b: (1 / b, -r / b), 2),
    "^": Operation(operator.pow, _power_slopes, 2),
}
FUNCTIONS = {
    "sin": Operation(np.sin, lambda r, a: (np.cos(a),)),
    "cos": Operation(np.cos, lambda r, a: (-np.sin(a),)),
    "tan": Operation(np.tan, lambda r, a: (1 + r * r,)),
    "asin": Operation(np.arcsin, lambda r, a: (1 / np.sqrt(1 - a * a),)),
    "acos": Operation(np.arccos, lambda r, a: (-1 / np.sqrt(1 - a * a),)),
    "atan": Operation(np.arctan, lambda r, a: (1 / (1 + a * a),)),
    "atan2": Operation(np.arctan2, lambda r, a, b: (b / (a * a + b * b), -a / (a * a + b * b)), 2),
    "sinh": Operation(np.sinh, lambda r, a: (np.cosh(a),)),
    "cosh": Operation(np.cosh, lambda r, a: (np.sinh(a),)),
    "tanh": Operation(np.tanh, lambda r, a: (1 - r * r,)),
    "exp": Operation(np.exp, lambda r, a: (r,)),
    "log": Operation(np.log, lambda r, a: (1 / a,)),
    "sqrt": Operation(np.sqrt, lambda r, a: (0.5 / r,)),
    "abs": Operation(np.abs, lambda r, a: (np.sign(a),)),
    "sign": Operation(np.sign, lambda r, a: (0.0,)),
    "min": Operation(np.minimum, lambda r, a, b: (float(a <= b), float(a > b)), 2),
    "max": Operation(np.maximum, lambda r, a, b: (float(a >= b), float(a < b)), 2),
}
OPERATIONS = _OPERATORS | FUNCTIONS
CONSTANTS = {"pi": np.pi}
