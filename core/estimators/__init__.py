"""Estimators, one method to a file. List a new one in ESTIMATORS."""

from core.estimators.banks.bank import Imm, KalmanBank
from core.estimators.base import Estimator
from core.estimators.extended.ekf import ExtendedKalman
from core.estimators.extended.h_infinity import ExtendedHInfinity
from core.estimators.kalman.h_infinity import HInfinity
from core.estimators.kalman.kalman import Kalman
from core.estimators.kalman.transfer_function import TransferFunction
from core.estimators.observers.luenberger import Luenberger
from core.estimators.secure.fusion import SecureFusion
from core.estimators.secure.multi_observer import MultiObserver

ESTIMATORS: tuple[type[Estimator], ...] = (
    Luenberger,
    Kalman,
    HInfinity,
    ExtendedKalman,
    ExtendedHInfinity,
    TransferFunction,
    KalmanBank,
    Imm,
    MultiObserver,
    SecureFusion,
)
