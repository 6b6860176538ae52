import numpy as np
import pytest
from scipy.integrate import solve_ivp

from core.numerics.differences import central_differences
from core.plants.pneumatic_muscle import PneumaticMuscle
from tests.support import refusal, run, scenario


def muscle(**settings):
    return {"kind": "pneumatic_muscle", **settings}


def test_physical_values_give_the_published_coefficients():
    plant = PneumaticMuscle(given="physical", theta=0)
    assert plant.natural_frequency() == pytest.approx(13.536, abs=5e-4)
    assert plant.coefficients() == pytest.approx((0.00493, 150, 0.787, 0.295, 0.998), rel=2e-3)
    force = 0.1 * plant.mass * plant.natural_frequency() ** 2
    assert ((300 - 100 - 6 * 9.8) / force, 40 / force) == pytest.approx((1.2844, 0.364), rel=1e-3)


@pytest.mark.parametrize(("dt", "start"), [(0.01, 0.2), (0.1, 0.2), (0.01, 1.0), (1.0, 0.2)])
def test_motion_agrees_with_an_independent_integration(dt, start):
    def rate(t, x):
        stiffness = 1 + 0.0787 * np.sin(0.998 * t) + 0.0295 * np.cos(1.996 * t)
        return [x[1] + 0.02, 0.13 - 0.000986 * x[1] - stiffness * x[0] - 15 * x[0] ** 3]

    result = run(
        muscle(x0=[start, 0]),
        dt=dt,
        duration=20,
        inputs=[{"signal": {"kind": "step", "value": 0.13}}],
        disturbances=[{"target": "states", "channels": [1], "signal": {"kind": "step", "value": 0.02}}],
    )
    exact = solve_ivp(rate, (0, 20), [start, 0], "DOP853", result.t, rtol=1e-12, atol=1e-13).y.T
    np.testing.assert_allclose(result.x, exact, atol=1e-7 * np.abs(exact).max(), rtol=0)


def test_jacobians_agree_with_differences():
    plant = PneumaticMuscle(output_mismatch=0.3)
    flow, x, u = plant.true_dynamics(plant.model(0.01)), np.array([0.3, -0.7]), np.array([0.2])
    for exact, function in ((flow.rate_jacobian, flow.rate), (flow.output_jacobian, flow.output)):
        slopes = central_differences(lambda state, function=function: function(state, u, 1.3), x)
        np.testing.assert_allclose(exact(x, u, 1.3), slopes, atol=1e-7)


def test_output_mismatch_reaches_the_readings_but_not_the_model():
    result = run(muscle(output_mismatch=0.05), duration=3)
    (lift, speed), t = result.x.T, result.t
    np.testing.assert_allclose(result.y[:, 0], lift + 0.05 * (np.sin(t) * lift + np.cos(t) * speed))
    assert result.model.parameters.plant.output_mismatch == 0
    np.testing.assert_array_equal(result.model.dynamics.outputs(result.x, result.u, t)[:, 0], lift)


def test_a_method_may_believe_another_load():
    family = scenario(muscle(given="physical")).nominal_model().parameters
    assert family.varied({"mass": 24}).dynamics.coefficients.omega == pytest.approx(2 * 0.998, rel=1e-3)


@pytest.mark.parametrize("field", ["mass", "length", "mean_pressure"])
def test_impossible_physical_values_are_named(field):
    assert refusal(muscle(given="physical", **{field: 0})).field == f"plant.{field}"


def test_a_softening_muscle_escapes_without_an_error():
    assert run(muscle(theta=-150, x0=[1, 0]), duration=3).trace.escaped_at < 1
