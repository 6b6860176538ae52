import numpy as np
import pytest

import core
from core.plants.lpv import Lpv
from core.plants.lpv_chain import LpvChain
from core.plants.lpv_random import RandomLpv
from dashboard.panels.builder import builder
from dashboard.services.drafts import Draft
from dashboard.services.editing import Edit
from dashboard.services.workbench import Workbench
from tests.support import document


@pytest.fixture
def edited(tmp_path):
    bench = Workbench(folder=tmp_path)

    def apply(cls, *edits, **settings):
        draft = Draft(document=document({"kind": cls.kind_name(), **cls.starter, **settings}))
        for do, path, value in edits:
            draft, _ = bench.edited(draft, Edit(do=do, path=path, value=value))
            assert builder(draft, [])
        return bench.scenario(draft)

    yield apply
    bench.close()


def weights(scenario):
    return [mix.alpha for mix in scenario.plant.schedule]


def test_a_new_vertex_leaves_the_motion_as_it_was(edited):
    grown = edited(Lpv, ("share", "", "C"), ("add vertex", "", None))
    assert [len(stack) for stack in (grown.plant.A, grown.plant.B, grown.plant.C)] == [3, 3, 3]
    assert np.allclose(core.run(grown).y, core.run(edited(Lpv)).y)


def test_a_removed_vertex_leaves_its_weight_to_the_others(edited):
    typed = ("type", "plant.schedule.1.alpha", "0.5, 0.1, 0.4")
    shrunk = edited(Lpv, ("add vertex", "", None), typed, ("remove vertex", "", 1))
    assert weights(shrunk) == [(0.2, 0.8), (1, 0)]
    assert np.array_equal(shrunk.plant.A[0], Lpv.starter["A"][1])


def test_a_plant_of_bare_numbers_grows_too(edited):
    plain = {"A": 0.5, "B": 1, "C": 1, "x0": None, "schedule": []}
    edits = ("add vertex", "", None), ("share", "", "B"), ("type", "plant.B.2", "3")
    assert edited(Lpv, *edits, **plain).plant.B == (((1,),), ((3,),))


def test_the_weights_follow_settings_that_change_the_vertices(edited):
    assert weights(edited(LpvChain, ("choose", "plant.varies", "both")))[0] == (0.9, 0.1, 0, 0)
    assert weights(edited(RandomLpv, ("type", "plant.vertices", "2")))[1] == (0.25, 0.75)


def test_a_new_mix_fits_the_plant_and_comes_last(edited):
    last = edited(RandomLpv, ("add", "plant.schedule", None)).plant.schedule[-1]
    assert last.start == 3.75
    assert last.alpha == pytest.approx([1 / 3] * 3, abs=1e-4)


def test_a_chain_written_out_keeps_its_schedule(edited):
    typed = edited(LpvChain, ("write out", "", None))
    assert typed.plant.kind == "lpv"
    assert np.allclose(core.run(typed).y, core.run(edited(LpvChain)).y)


@pytest.mark.parametrize("edit", [("remove vertex", "", 7), ("remove vertex", "", "x"), ("share", "", "D")])
def test_an_impossible_edit_is_refused(edited, edit):
    with pytest.raises(core.ScenarioError):
        edited(Lpv, edit)
