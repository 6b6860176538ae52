"""One look for each estimator. The style sheet holds the colours, a set for each theme."""

from typing import NamedTuple

_COLOURS = 8
_DASHES = ("dash", "solid", "dot", "dashdot", "longdash")


class Look(NamedTuple):
    colour: str
    dash: str = "solid"


TRUTH = Look("var(--truth)")
ATTACK = Look("var(--attack)")
MUTED = Look("var(--faint)")


def series(position: int) -> Look:
    """Colour and dash both vary, so neither has to be told apart alone."""
    return Look(f"var(--series-{position % _COLOURS})", _DASHES[position % len(_DASHES)])
