import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.numerics.observability import observable_basis
from tests.support import chain, run, scenario


def continuous(**settings):
    return scenario(chain(**settings)).nominal_model().continuous


def test_the_cascade_has_one_defective_pair_twice():
    A = continuous().A
    pole = -1 + 1j * np.sqrt(14)
    assert_allclose(np.poly(A), np.polymul([1, 2, 15], [1, 2, 15]))
    assert np.linalg.matrix_rank(A - pole * np.eye(4), tol=1e-9) == 3


def test_the_eigenvalues_of_the_physical_chain():
    found = np.sort_complex(np.linalg.eigvals(continuous(coupling="newton").A))
    assert_allclose(found, [-2.618 - 5.6935j, -2.618 + 5.6935j, -0.382 - 2.363j, -0.382 + 2.363j], atol=1e-4)


@pytest.mark.parametrize(
    ("hardening", "expected", "tolerance"),
    [
        (0, [-0.36491041, -0.7451671, -0.19066988, 0.36678846], 1e-8),
        (10, [0.179629, 1.750487, 0.248491, 0.144132], 1e-6),
    ],
)
@pytest.mark.parametrize("dt", [0.01, 0.5])
def test_the_state_after_one_second(hardening, expected, tolerance, dt):
    assert_allclose(
        run(chain(hardening=hardening), dt=dt, duration=1).x[-1], expected, atol=tolerance, rtol=0
    )


def test_the_third_of_four_physical_masses_sits_on_a_node():
    system = scenario(chain(masses=4, sensors=4, coupling="newton")).nominal_model().linear
    assert [len(observable_basis(system.A, row[None])) for row in system.C] == [8, 8, 6, 8]


def test_sensors_read_absolute_positions_in_turn():
    assert_allclose(run(chain(masses=3, sensors=5), duration=0.01).y[0], [0.3, 0.8, 0.4, 0.3, 0.8])


def test_the_undamped_physical_chain_keeps_its_energy():
    mass, stiffness, hardening = np.array([[1, 2, 0.5], [15, 10, 20], [3, 0, 1]])
    plant = chain(masses=3, mass=mass, stiffness=stiffness, hardening=hardening, damping=0, coupling="newton")
    x = run(plant, duration=1).x
    stretch, speed = x[:, ::2], np.cumsum(x[:, 1::2], axis=1)
    energy = speed**2 @ mass / 2 + (stretch**2 / 2 + hardening**2 * stretch**4 / 4) @ stiffness
    assert_allclose(energy, energy[0], rtol=1e-8)


@pytest.mark.parametrize("coupling", ["cascade", "newton"])
def test_a_steady_force_on_the_last_mass_stretches_every_link(coupling):
    pull = {"channels": [2], "signal": {"kind": "step", "value": 6}}
    result = run(chain(stiffness=[12, 30], mass=[1, 2], coupling=coupling), dt=1, duration=200, inputs=[pull])
    assert_allclose(result.x[-1], [0.5, 0, 0.2, 0], atol=1e-9)
