"""Estimators, one method to a file. List a new one in ESTIMATORS."""

from core.estimators.base import Estimator
from core.estimators.kalman.kalman import Kalman
from core.estimators.observers.luenberger import Luenberger
from core.estimators.secure.fusion import SecureFusion
from core.estimators.secure.multi_observer import MultiObserver

ESTIMATORS: tuple[type[Estimator], ...] = (Luenberger, Kalman, MultiObserver, SecureFusion)
