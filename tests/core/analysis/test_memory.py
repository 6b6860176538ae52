from core.analysis.memory import formula_bytes, held_bytes
from tests.support import chain, scenario


def test_the_formulas_for_fifteen_observers_of_four_states():
    elements = {method: count / 8 for method, count in formula_bytes(4, 5, inputs=2).items()}
    assert elements["2d"] == 60 + 60**2 + 120 + 2
    assert elements["3d"] == 60 + 480
    assert elements["state_sharing"] == 60 + 400 + 80 + 1200


def test_a_bank_grows_with_its_observers_and_the_2d_form_keeps_no_zeros():
    small, large = (held_bytes(scenario(chain(sensors=sensors))) for sensors in (5, 9))
    growth = {method: large[method].bytes / small[method].bytes for method in small}
    assert growth["secure_fusion"] < 9 / 5 < growth["3d"]
    assert large["3d"].bytes < large["2d"].bytes < formula_bytes(4, 9, inputs=2)["2d"] / 4


def test_a_bank_that_cannot_be_built_says_why():
    held = held_bytes(scenario(chain(sensors=101)))
    assert held["3d"].bytes is None
    assert "secure_fusion" in held["3d"].remark
    assert held["secure_fusion"].bytes < 1e6
