"""Plants, one to a file. List a new one in PLANTS."""

from core.plants.base import Plant
from core.plants.lpv import Lpv
from core.plants.mass_spring_damper import MassSpringDamper
from core.plants.nonlinear import Nonlinear
from core.plants.state_space import StateSpace

PLANTS: tuple[type[Plant], ...] = (MassSpringDamper, StateSpace, Lpv, Nonlinear)
