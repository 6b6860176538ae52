"""Designs, remembered for as long as the plant, the noise and the method's settings stay the same."""

import hashlib
import time
from typing import NamedTuple

import numpy as np

from core.errors import Inapplicable, ScenarioError, inside
from core.estimators.base import Design, Method
from core.model import Model
from core.running.memo import Memo
from core.running.pricing import method_cost
from core.scenario.scenario import Scenario

_SECONDS_PER_BLOCK = 0.25
_ELEMENTS_PER_BLOCK = 2_000_000


class Designed(NamedTuple):
    design: Design
    seconds: float
    block: int
    """Samples to pass at a time, for steady progress and bounded memory."""
    price: float


class Designer:
    def __init__(self) -> None:
        self._memo = Memo[Design](most_items=64, most_bytes=3e8)

    def designed(self, method: Method, scenario: Scenario, model: Model, samples: int) -> Designed:
        """Raises ScenarioError where the method does not fit or costs too much."""
        began = time.perf_counter()
        price = method_cost(method, model, samples).seconds
        key = self._key(method, scenario)
        design = self._memo.get(key) or self._memo.put(key, checked_design(method, model))
        by_size = _ELEMENTS_PER_BLOCK // (model.sensors + model.states**2)
        block = max(min(int(samples * _SECONDS_PER_BLOCK / max(price, 1e-9)), by_size), 1)
        return Designed(design, time.perf_counter() - began, block, price)

    @staticmethod
    def _key(method: Method, scenario: Scenario) -> bytes:
        parts = (
            repr(scenario.dt),
            scenario.plant.model_dump_json(exclude={"x0"}),
            scenario.noise.model_dump_json(),
            scenario.controller.model_dump_json() if scenario.controller else "",
            method.model_dump_json(exclude={"name"}),
        )
        return hashlib.sha256("\n".join(parts).encode()).digest()


def checked_design(method: Method, model: Model) -> Design:
    if method.model:
        with inside("model"):
            model = model.parameters.varied(method.model)
    try:
        return method.design(model)
    except ScenarioError:
        raise
    except (ValueError, ArithmeticError) as error:
        # NumPy and SciPy raise these on matrices that have overflowed.
        cause = "did not converge" if isinstance(error, np.linalg.LinAlgError) else "overflowed"
        raise Inapplicable(
            f"The design {cause} on this plant. "
            "Rescale the plant so that its numbers are nearer 1, or change dt."
        ) from error
