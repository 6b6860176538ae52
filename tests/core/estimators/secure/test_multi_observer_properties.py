from itertools import combinations

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from core.estimators.secure.architectures import ARCHITECTURES
from tests.support import attack, run, state_space

LIES = st.one_of(
    st.builds(dict, kind=st.just("step"), value=st.sampled_from([1e-3, -1.0, 1e9, 1e300, "inf"])),
    st.builds(dict, kind=st.just("ramp"), slope=st.floats(-10, 10)),
    st.builds(dict, kind=st.sampled_from(["sine", "gaussian"]), start=st.sampled_from([0.0, 40.0])),
)


@st.composite
def redundant_plants(draw):
    """A plant that stays observable without any 2M sensors, each of which may see only part of it; and M."""
    states, attacked, spare = draw(st.integers(1, 4)), draw(st.integers(1, 2)), draw(st.integers(1, 3))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    A = random.normal(size=(states, states)) * (np.eye(states) if draw(st.booleans()) else 1)
    A *= draw(st.floats(0.5, 1.02)) / np.abs(np.linalg.eigvals(A)).max()
    shape = (2 * attacked + spare, states)
    C = random.normal(size=shape) * (random.random(shape) < 0.8)
    for rows in combinations(C, spare):
        seen = np.vstack([rows @ np.linalg.matrix_power(A, power) for power in range(states)])
        assume(np.linalg.svd(seen, compute_uv=False)[-1] > 0.01)
    return state_space(A.tolist(), C.tolist(), x0=random.normal(size=states).tolist()), attacked


@settings(max_examples=40, deadline=None, derandomize=True)
@given(redundant_plants(), st.sampled_from(list(ARCHITECTURES)), st.data())
def test_it_converges_under_any_attack_on_m_sensors_and_suspects_nobody_without(case, architecture, data):
    plant, attacked = case
    liars = data.draw(st.permutations(range(1, len(plant["C"]) + 1)))[:attacked]
    poles = np.linspace(0.1, 0.5, len(plant["A"])).tolist()
    bank = {"kind": "multi_observer", "max_attacked": attacked, "architecture": architecture}
    if architecture == "state_sharing" or data.draw(st.booleans()):
        bank["poles"] = poles
    quiet, besieged = (
        run(plant, dt=1, duration=300, estimators=[bank], attacks=attacks).estimators["multi_observer"]
        for attacks in ([], [attack([liar], **data.draw(LIES)) for liar in liars])
    )
    assert besieged.guaranteed, besieged.message or besieged.guarantee
    assert besieged.final_error < 1e-6
    assert set(besieged.suspects) <= set(liars)
    assert quiet.evidence["suspicion"].max() < 1
