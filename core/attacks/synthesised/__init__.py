"""Attacks computed from the plant's model. Only `[[attacks]]` accept them."""

from core.attacks.synthesised.base import Synthesised
from core.attacks.synthesised.mimic import Mimic
from core.attacks.synthesised.stealthy import Stealthy
from core.attacks.synthesised.zero_dynamics import ZeroDynamics

SYNTHESISED: tuple[type[Synthesised], ...] = (Mimic, ZeroDynamics, Stealthy)
