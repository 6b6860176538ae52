"""Detectors, one method to a file. List a new one in DETECTORS."""

from core.detectors.base import Detector
from core.detectors.chi_square import ChiSquare

DETECTORS: tuple[type[Detector], ...] = (ChiSquare,)
