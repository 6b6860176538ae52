import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import chain, run, state_space

RANDOM_INPUT = [{"signal": {"kind": "gaussian"}}]


def observer(plant, poles=None, **tables):
    return run(plant, estimators=[{"kind": "luenberger", "poles": poles}], **tables).estimators["luenberger"]


@pytest.mark.parametrize(
    ("time", "pole", "decay"), [("continuous", -3, np.exp(-0.3)), ("discrete", 0.4, 0.4)]
)
def test_the_error_decays_at_the_pole_whatever_the_input(time, pole, decay):
    plant = state_space([[0.7]], [[2]], time, B=[[1]], D=[[5]], x0=[1])
    result = run(
        plant, dt=0.1, duration=1, inputs=RANDOM_INPUT, estimators=[{"kind": "luenberger", "poles": [pole]}]
    )
    assert_allclose((result.x - result.estimators["luenberger"].x)[:, 0], decay ** np.arange(11))


def test_default_poles_work_on_a_plant_of_the_users_own():
    plant = state_space([[0, 1], [-15, -2]], [[1, 0]], "continuous", x0=[0.5, 0])
    assert observer(plant).final_error < 1e-6


def test_spring_forces_from_the_readings_follow_a_hardening_chain():
    found = observer(chain(hardening=10))
    assert found.guaranteed
    assert found.final_error < 1e-3


@pytest.mark.parametrize("channels", [[1], [2, 5], [2, 4], [1, 3, 5], "all"])
def test_it_still_converges_without_some_readings(channels):
    found = observer(chain(), duration=15, attacks=[{"channels": channels, "mode": "drop"}])
    assert found.final_error < 1e-3


@pytest.mark.parametrize(
    ("poles", "words"), [([-1, -2], "Expected 4 poles"), ([-1, -2, -3, 4], "stable poles")]
)
def test_unusable_poles_are_refused_at_their_field(poles, words):
    found = observer(chain(), poles)
    assert (found.status, found.blamed_field) == ("inapplicable", "estimators.1.poles")
    assert words in found.message


@pytest.mark.parametrize("channels", [[2], "all"])
def test_it_recovers_after_losing_sight_of_an_integrator(channels):
    plant = state_space([[0.5, 0], [0, 1]], np.eye(2), x0=[1, 1])
    outage = {"channels": channels, "mode": "drop", "stop": 1}
    found = observer(
        plant, [0.1, 0.2], noise={"sensor_variance": [[2e-8, 1e-8], [1e-8, 2e-8]]}, attacks=[outage]
    )
    assert found.x[100, 1] == pytest.approx(0, abs=1e-9)
    assert found.final_error < 1e-3
    assert np.isfinite(found.evidence["nis"]).all()
