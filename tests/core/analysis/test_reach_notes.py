import pytest

import core
from core.analysis.reach.reach import reach
from core.analysis.reach.threat import Threat


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_the_reach_says_when_it_leaves_out_a_correlation(shared):
    plant = {"kind": "state_space", "time": "discrete", "A": [[0.5]], "C": [[1]]}
    noise = {"process_variance": 1, "sensor_variance": 1, "S": [[shared]]}
    found = reach(core.load({"plant": plant, "noise": noise}).nominal_model(), Threat())
    assert ("cross-covariance S" in found.summary()["message"]) == bool(shared)
