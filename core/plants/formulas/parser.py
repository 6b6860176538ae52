"""From text to a Formula, by recursive descent.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from core.errors import ScenarioError, counted, listed, shown
from core.plants.formulas.formula import Call, Formula, Step
from core.plants.formulas.operations import CONSTANTS, FUNCTIONS

NAME = r"[^\W\d]\w*"
MOST_INPUTS = 99
MOST_CHARACTERS = 1000
MOST_DEPTH = 40
_CONTEXT = 24
_TOKEN = re.compile(rf"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)|(?P<name>{NAME})|\*\*|\S")
_SPELLINGS = {"**": "^", "−": "-", "·": "*", "×": "*"}
_INPUTS = frozenset(f"u{i + 1}" for i in range(MOST_INPUTS))


class _Token(NamedTuple):
    kind: str | None
    text: str
    start: int


@lru_cache(maxsize=1024)
def parse(text: str, states: int, parameters: tuple[str, ...]) -> Formula:
    """Raises ScenarioError with the column, and the text with ▶ before the offending place."""
    return _Parser(text, states, parameters).formula()


class _Parser:
    def __init__(self, text: str, states: int, parameters: tuple[str, ...]) -> None:
        self.text, self.states = text, states
        self.names = (*parameters, *(f"x{i + 1}" for i in range(states)), "t")
        self.steps: list[Step] = []
        if len(text) > MOST_CHARACTERS:
            raise self._error(MOST_CHARACTERS, f"A formula has at most {MOST_CHARACTERS:,} characters.")
        tokens = [_Token(m.lastgroup, _SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)]
        self.pending = [_Token("end", "", len(text)), *reversed(tokens)]

    def formula(self) -> Formula:
        self._sum(0)
        if self._next.text == ")":
            raise self._error(self._next.start, "This bracket closes nothing. Remove it.")
        if self._next.kind != "end":
            raise self._not_an_operator()
        return Formula(tuple(self.steps))

    @property
    def _next(self) -> _Token:
        return self.pending[-1]

    def _took(self, *texts: str) -> str:
        return self.pending.pop().text if self._next.text in texts else ""

    def _added(self, step: Step) -> int:
        self.steps.append(step)
        return len(self.steps) - 1

    def _chain(self, operand: Callable[[int], int], depth: int, *symbols: str) -> int:
        left = operand(depth)
        while symbol := self._took(*symbols):
            left = self._added(Call(symbol, (left, operand(depth))))
        return left

    def _sum(self, depth: int) -> int:
        return self._chain(self._product, depth, "+", "-")

    def _product(self, depth: int) -> int:
        return self._chain(self._signed, depth, "*", "/")

    def _signed(self, depth: int) -> int:
        if depth > MOST_DEPTH:
            raise self._error(self._next.start, f"This is nested more than {MOST_DEPTH} deep. Simplify it.")
        if sign := self._took("+", "-"):
            operand = self._signed(depth + 1)
            return operand if sign == "+" else self._added(Call("negative", (operand,)))
        base = self._atom(depth)
        if self._took("^"):
            return self._added(Call("^", (base, self._signed(depth + 1))))
        return base

    def _atom(self, depth: int) -> int:
        token = self.pending.pop()
        if token.kind == "number":
            if not np.isfinite(number := np.float64(token.text)):
                raise self._error(token.start, "This number is too large. Stay below 1e300.")
            return self._added(number)
        if token.text in FUNCTIONS:
            return self._call(token, depth)
        if token.text in CONSTANTS:
            return self._added(np.float64(CONSTANTS[token.text]))
        if token.text in self.names or token.text in _INPUTS:
            return self._added(token.text)
        if token.kind == "name":
            raise self._error(token.start, self._unknown(token.text))
        if token.text != "(":
            found = shown(token.text) if token.text else "the end"
            raise self._error(token.start, f"Expected a number, a name or a bracket; found {found}.")
        inner = self._sum(depth + 1)
        self._close(token)
        return inner

    def _call(self, name: _Token, depth: int) -> int:
        opening, arity = self._next, FUNCTIONS[name.text].arity
        if not self._took("("):
            raise self._error(opening.start, f"A function needs brackets, as in {name.text}(x1).")
        arguments = [self._sum(depth + 1)]
        while self._took(","):
            arguments.append(self._sum(depth + 1))
        self._close(opening)
        if len(arguments) != arity:
            wanted = counted(arity, "argument")
            raise self._error(name.start, f"{name.text} takes {wanted}; found {len(arguments)}.")
        return self._added(Call(name.text, tuple(arguments)))

    def _close(self, opening: _Token) -> None:
        if self._next.kind == "end":
            raise self._error(opening.start, "This bracket is never closed. Add a ).")
        if not self._took(")"):
            raise self._not_an_operator()

    def _not_an_operator(self) -> ScenarioError:
        token = self._next
        remedy = {
            "=": "Give only the right-hand side.",
            ",": "Give each formula its own line, and write decimals with a point.",
        }.get(token.text, "Write * for a product." if token.kind or token.text == "(" else "")
        return self._error(token.start, f"Expected + - * / or ^; found {shown(token.text)}. {remedy}".strip())

    def _unknown(self, name: str) -> str:
        if self._next.text == "(" and name not in ("x", "u"):
            return f"Unknown function {shown(name)}. Choose from: {listed(FUNCTIONS, len(FUNCTIONS))}."
        if re.fullmatch(r"x[0-9]*", name):
            known = "The only state is x1" if self.states == 1 else f"The states are x1 to x{self.states}"
            return f"There is no {shown(name)}. {known}: one for each formula of f."
        if re.fullmatch(r"u[0-9]*", name):
            return f"There is no {shown(name)}. The inputs are u1 to u{MOST_INPUTS}."
        nearest = get_close_matches(name, self.names, n=1)
        remedy = f"Did you mean {nearest[0]!r}?" if nearest else "Give it a value among the parameters."
        return f"Unknown name {shown(name)}. {remedy}"

    def _error(self, at: int, message: str) -> ScenarioError:
        # A pointer inside the line stays in place in any font, and when the line wraps.
        before = "…" * (at > _CONTEXT) + self.text[max(at - _CONTEXT, 0) : at]
        after = self.text[at : at + _CONTEXT] + "…" * (len(self.text) > at + _CONTEXT)
        marked = "".join(letter if letter.isprintable() else " " for letter in f"{before}▶{after}")
        return ScenarioError(f"column {at + 1}, at “{marked}”: {message}")
