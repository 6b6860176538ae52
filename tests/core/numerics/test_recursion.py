import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from core.numerics.recursion import propagate, smooth


@given(st.integers(0, 400), st.floats(0, 1.05))
def test_propagating_in_pieces_equals_the_plain_loop(samples, radius):
    random = np.random.default_rng(samples)
    transition, drive = radius * np.linalg.qr(random.normal(size=(3, 3)))[0], random.normal(size=(samples, 3))
    expected = [np.ones(3)]
    for row in drive:
        expected.append(transition @ expected[-1] + row)
    assert_allclose(propagate(transition, drive, np.ones(3)), expected, rtol=1e-8, atol=1e-10)


@given(st.integers(1, 400))
def test_smoothing_is_a_first_order_filter(samples):
    values = np.random.default_rng(samples).normal(size=(samples, 2))
    expected, _ = lfilter([0.2], [1, -0.8], values, axis=0, zi=[[0.8, 1.6]])
    assert_allclose(smooth(values, 0.8, np.array([1.0, 2])), expected, atol=1e-12)
