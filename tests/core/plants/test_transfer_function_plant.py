import control
import numpy as np
import pytest
from scipy import signal

import core
from core.errors import ScenarioError

POINTS = [0.01j, 0.3j, 2j, 50j, 1e4j]


def system_of(plant, **more):
    model = core.load({"plant": plant, **more}).nominal_model()
    return model.continuous or model.linear


def ratio(numerator, denominator, **more):
    return {"kind": "transfer_function", "numerator": numerator, "denominator": denominator, **more}


def response(system, s):
    return system.C @ np.linalg.solve(s * np.eye(len(system.A)) - system.A, system.B) + system.D


@pytest.mark.parametrize(
    ("numerators", "denominators", "order"),
    [
        ([[2, 1, 3]], [[0, 4, 2, 15]], 2),
        ([[1, 1]], [[1, 3, 2]], 1),
        ([[1], [1, 0]], [[1, 2, 15]] * 2, 2),
        ([[1], [1]], [[1, 1], [1, 3, 2]], 2),
        ([[1e-9], [1e6]], [[1, 1], [1, 2]], 2),
        ([[1, 1.001]], [[1, 3, 2]], 2),
        ([[1, 0]], [[1, 1, 0]], 1),
        ([[1]], [[1, 0, 0, 0]], 3),
        ([np.poly([-0.01, -5])], [np.poly([-1e-3, -0.1, -10, -1e3, -1e5])], 5),
    ],
)
def test_the_realisation_is_minimal_and_responds_as_the_ratio(numerators, denominators, order):
    system = system_of(ratio(numerators, denominators))
    assert len(system.A) == order
    for s in POINTS:
        wanted = [
            [np.polyval(n, s) / np.polyval(d, s)] for n, d in zip(numerators, denominators, strict=True)
        ]
        np.testing.assert_allclose(response(system, s), wanted, rtol=1e-6)


def test_coefficients_up_to_1e24_give_entries_near_the_poles():
    system = system_of(ratio(*signal.butter(8, 1000, analog=True)), dt=1e-4, duration=0.01)
    assert max(np.abs(matrix).max() for matrix in (system.A, system.B, system.C)) < 2e4


def test_a_discrete_plant_filters_as_scipy_does_on_each_copy():
    inputs = [{"signal": {"kind": "sine", "omega": 9}}]
    plant = ratio("1 0.5; 2", "[1 -1.2 0.5]", time="discrete", copies=2)
    result = core.run(core.load({"plant": plant, "inputs": inputs, "duration": 1}))
    wanted = [signal.lfilter(top, [1, -1.2, 0.5], result.u[:, 0]) for top in ([0, 1, 0.5], [0, 0, 2])]
    np.testing.assert_allclose(result.y.T, wanted * 2, atol=1e-12)


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (ratio("1 0 0", "1 1"), "run ahead"),
        (ratio("1", "0 0"), "not 0"),
        (ratio("2 2", "1 1"), "constant gain"),
        (ratio("1", "1; 2; 3"), "along a row"),
        (ratio("", "1 1"), "empty"),
        (signal.ZerosPolesGain([], [-1 + 1j], 1), "complex"),
        (control.frd([1, 2], [1, 2]), "Expected a state-space"),
        (control.tf(1, [1, -0.5], 0.1), "sampled every 0.1 s, but dt is 0.01"),
    ],
)
def test_refusals(plant, words):
    with pytest.raises(ScenarioError, match=words):
        core.load({"plant": plant, "dt": 0.01})


@pytest.mark.parametrize("dt", [None, 0.1])
def test_systems_of_both_libraries_are_the_same_plant(dt):
    ours, timing = control.tf([2, 1], [1, -0.6, 0.25], dt or 0), {"dt": dt} if dt else {}
    theirs = signal.TransferFunction([2, 1], [1, -0.6, 0.25], **timing)
    for plant in (ours, control.ss(ours), theirs, theirs.to_ss(), theirs.to_zpk()):
        scenario = core.load({"plant": plant})
        assert (scenario.dt, scenario.plant.time) == ((dt, "discrete") if dt else (0.01, "continuous"))
        np.testing.assert_allclose(response(system_of(plant), 2j), [[ours(2j)]])


def test_a_transfer_matrix_keeps_its_names_and_takes_settings():
    names = {"inputs": ["pump", "valve"], "outputs": ["level", "flow"]}
    tanks = control.tf([[[1], [2]], [[3], [6]]], [[[1, 1]] * 2] * 2, **names)
    plant = core.load({"plant": {"system": tanks, "x0": [1]}}).plant
    assert (plant.input_names, plant.sensor_names, plant.x0) == (("pump", "valve"), ("level", "flow"), (1,))
    np.testing.assert_allclose(response(system_of(tanks), 2j), tanks(2j))
