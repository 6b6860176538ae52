import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from core.numerics.simplex_grid import finest_divisions, lattice, lattice_size, projected


@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=8))
def test_the_projection_is_on_the_simplex_and_no_vertex_lies_nearer_along_the_way(point):
    nearest = projected(np.array(point))
    assert nearest.min() >= 0
    assert abs(nearest.sum() - 1) < 1e-12
    assert ((np.eye(len(point)) - nearest) @ (point - nearest)).max() < 1e-9


def test_a_huge_point_lands_on_its_vertex():
    assert projected(np.array([1e300, 0, -1e300])).tolist() == [1, 0, 0]


def test_the_lattice_holds_each_mix_once():
    points = lattice(4, 5)
    assert len(np.unique(points, axis=0)) == len(points) == lattice_size(4, 5) == 56
    np.testing.assert_allclose(points.sum(axis=1), 1)
    assert [finest_divisions(4, most) for most in (2, 55, 56)] == [1, 4, 5]
