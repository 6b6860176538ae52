import pytest

import core
from core.plants import PLANTS
from dashboard.services.editing import Edit


@pytest.mark.parametrize("plant", PLANTS, ids=lambda each: each.kind_name())
def test_choosing_any_kind_of_plant_gives_a_running_example_on_its_own_time_scale(workbench, plant):
    draft, _ = workbench.edited(workbench.first, Edit(do="kind", path="plant", value=plant.kind_name()))
    scenario = workbench.scenario(draft)
    assert (scenario.dt, scenario.duration) == (plant.suited_timing or (0.01, 5))
    assert "ok" in [each.status for each in core.run(scenario).estimators.values()]
    back, _ = workbench.edited(draft, Edit(do="kind", path="plant", value="mass_spring_damper"))
    assert (back.document["dt"], back.document["duration"]) == (0.01, 5)
