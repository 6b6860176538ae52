import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from core.estimators.secure.fusion_filters import filter_poles
from core.numerics.observability import is_observable
from tests.support import attack, run, scenario, state_space


@st.composite
def plants(draw):
    """Random plants; in the decoupled ones, sensors see only some of the modes."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    states, sensors = draw(st.integers(1, 4)), draw(st.integers(3, 9))
    A, C = rng.normal(size=(states, states)), rng.normal(size=(sensors, states))
    if draw(st.booleans()):
        A, C = np.diag(np.diag(A)), C * (rng.random(C.shape) < 0.75)
    A *= rng.uniform(0.6, 1.0) / np.abs(np.linalg.eigvals(A)).max()
    assume(is_observable(A, C))
    B, x0 = rng.normal(size=(states, 1)), rng.normal(size=states)
    return state_space(A.tolist(), C.tolist(), B=B.tolist(), x0=x0.tolist())


def fused(plant, attacks):
    """Runs for as long as the default poles need to shrink an error by 1e-20."""
    slowest = np.abs(filter_poles(None, scenario(plant, dt=1.0).nominal_model())).max()
    duration = float(100 + np.ceil(np.log(1e-20) / np.log(slowest)))
    assume(duration < 5000)
    inputs = [{"signal": {"kind": "gaussian"}}]
    result = run(
        plant, dt=1.0, duration=duration, inputs=inputs, attacks=attacks, estimators=["secure_fusion"]
    )
    return result.estimators["secure_fusion"]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(plants(), st.data(), st.sampled_from([1e-3, 1.0, 1e8]))
def test_it_converges_wherever_it_claims_its_guarantee(plant, data, size):
    count = len(plant["C"])
    attacked = data.draw(st.sets(st.integers(1, count), min_size=1, max_size=count // 2))
    signal = data.draw(st.sampled_from([("step", "value"), ("ramp", "slope"), ("gaussian", "std")]))
    result = fused(plant, [attack(sorted(attacked), signal[0], **{signal[1]: size})])
    assume(result.guaranteed)
    assert result.final_error < 1e-6
    assert set(result.suspects) <= attacked


@settings(max_examples=40, derandomize=True, deadline=None)
@given(plants())
def test_without_an_attack_it_converges_and_never_suspects(plant):
    result = fused(plant, [])
    assert result.final_error < 1e-6
    assert result.evidence["suspicion"].max() < 1
