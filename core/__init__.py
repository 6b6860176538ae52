"""Simulate a plant under attack and compare state estimators and detectors on it.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from core.errors import ScenarioError
from core.running.estimating import estimate
from core.running.result import Result
from core.running.runner import run
from core.scenario.reading import load
from core.scenario.scenario import Scenario
from core.scenario.writing import save
from core.version import __version__

__all__ = ["Result", "Scenario", "ScenarioError", "__version__", "estimate", "load", "run", "save"]
