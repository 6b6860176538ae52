import pickle

import numpy as np
import pytest
from scipy.stats import norm

import core
from core.model import Dynamics, Flow
from core.plants.nonlinear import Nonlinear
from tests.support import chain, refusal, run, scenario


def formulas(f, g="x1", time="discrete", **settings):
    return {"kind": "nonlinear", "time": time, "f": f, "g": g, **settings}


def test_logistic_growth_follows_its_closed_form():
    plant = formulas(["r*x1*(1 - x1)"], time="continuous", parameters={"r": 2}, x0=[0.1])
    trace = run(plant, dt=0.1, duration=3).trace
    np.testing.assert_allclose(trace.x[:, 0], 1 / (1 + 9 * np.exp(-2 * trace.t)), rtol=1e-8)


def test_time_runs_within_a_sample_and_reaches_the_readings():
    trace = run(formulas("cos(t)", "x1 + t; 2", time="continuous"), dt=0.5, duration=4).trace
    np.testing.assert_allclose(trace.y.T, [np.sin(trace.t) + trace.t, np.full(9, 2)], atol=1e-8)


def test_the_linear_part_is_taken_at_the_operating_point_and_never_at_x0():
    plant = formulas("x2\n-k*sin(x1) + 3*u2", "x1^2 + u1", parameters="k = 4", x0=[2, 2])
    linear = scenario(plant).nominal_model().linear
    assert [each.tolist() for each in (linear.A, linear.B, linear.C, linear.D)] == [
        [[0, 1], [-4, 0]],
        [[0, 0], [0, 3]],
        [[0, 0]],
        [[1, 0]],
    ]
    assert scenario(plant | {"operating_point": [3, 0]}).nominal_model().linear.C.tolist() == [[6, 0]]


def test_an_infinite_slope_at_zero_moves_the_operating_point():
    assert scenario(formulas("sqrt(x1)")).nominal_model().linear.A == [[0.5]]


def test_an_input_in_g_feeds_through_even_where_its_slope_is_zero():
    assert scenario(formulas("u1", "x1*u1")).nominal_model().dynamics.feeds_through
    assert not scenario(formulas("u1", "x1")).nominal_model().dynamics.feeds_through


def test_a_result_can_be_sent_to_another_process():
    result = pickle.loads(pickle.dumps(run(formulas("-sin(x1)/2"), duration=0.1, estimators=["ekf"])))
    assert result.model.dynamics.linearised_step(np.zeros(1), np.zeros(0), 0.0)[1] == [[-0.5]]


def test_named_parameters_can_be_varied():
    family = scenario(formulas("a*x1 + b", parameters={"a": 0.9, "b": 0})).nominal_model().parameters
    assert (family.names(), family.value("a")) == (["a", "b"], 0.9)
    assert family.varied({"a": 0.5}).linear.A == [[0.5]]


@pytest.mark.parametrize(
    ("plant", "field", "words"),
    [
        (formulas(["x2", "x1 +* 2"]), "plant.f.2", "Formula 2, column 5, at “x1 +▶* 2”"),
        (formulas("x1", "x1\nx2"), "plant.g.2", "The only state is x1"),
        (formulas([]), "plant.f", "empty"),
        (formulas([["x1"]]), "plant.f.1", "Expected text"),
        (formulas("x1", "x1/0"), "plant.g.1", "division by zero"),
        (formulas("x1", parameters={"sin": 1}), "plant.parameters", "Rename"),
        (formulas("x1", parameters={"a b": 1}), "plant.parameters", "no name"),
    ],
)
def test_a_refusal_names_the_entry(plant, field, words):
    problem = refusal(plant)
    assert problem.field == field
    assert words in problem.message


@pytest.mark.parametrize(
    "plant",
    [
        chain(hardening=[2, 3]),
        {"kind": "nonlinear", **Nonlinear.starter},
        formulas("x1*x2 + u1; sin(x1*t)", "exp(x1)*u1; x2^3"),
    ],
    ids=["chain", "pendulum", "map"],
)
def test_exact_jacobians_match_differences(plant):
    model = scenario(plant, dt=0.1).nominal_model()
    dynamics, point = model.dynamics, (np.linspace(0.4, -0.7, model.states), np.ones(model.inputs), 0.3)
    for found, expected in zip(
        dynamics.linearised_step(*point), Dynamics.linearised_step(dynamics, *point), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_allclose(
        dynamics.output_jacobian(*point), Dynamics.output_jacobian(dynamics, *point), atol=1e-8
    )
    if isinstance(dynamics, Flow):
        np.testing.assert_allclose(
            dynamics.rate_jacobian(*point), Flow.rate_jacobian(dynamics, *point), atol=1e-6
        )


def test_a_flow_that_blows_up_ends_when_its_closed_form_does():
    result = run(formulas("x1^2", time="continuous", x0=[1]), dt=0.15, duration=3, estimators=["ekf"])
    assert "diverged at t = 1.05 s" in result.estimators["ekf"].message
    np.testing.assert_allclose(result.trace.x[:, 0], 1 / (1 - 0.15 * np.arange(7)), rtol=1e-7)


def test_the_escaping_preset_keeps_its_partial_trace():
    result = core.run(core.load("escaping_plant"))
    assert result.estimators["ekf"].status == "diverged"
    assert "diverged at t = 11 s" in result.estimators["ekf"].message
    assert np.isfinite(result.estimators["ekf"].evidence["x"]).sum() == len(result.trace.t) == 11


def escape_share(power):
    dynamics, runs = scenario(formulas(f"-x1^{power}")).nominal_model().dynamics, 40_000
    x, random = np.full((runs, 1), 0.9), np.random.default_rng(0)
    for k in range(40):
        x = dynamics.step(x, np.zeros((runs, 0)), k, random.normal(0, 0.1, x.shape))
    return 1 - np.isfinite(x).mean()


@pytest.mark.parametrize("power", [2, 3])
def test_the_share_that_escapes_is_the_probability_that_leaks_from_a_grid(power):
    grid = np.linspace(-2, 2, 401)
    kernel = 0.01 * norm.pdf(grid[:, None], -(grid**power), 0.1)
    leaked = 1 - (np.linalg.matrix_power(kernel, 39) @ (0.01 * norm.pdf(grid, -(0.9**power), 0.1))).sum()
    assert escape_share(power) == pytest.approx(leaked, abs=3 * np.sqrt(leaked / 40_000))
