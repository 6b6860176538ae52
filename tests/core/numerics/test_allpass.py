import numpy as np
import pytest

from core.numerics.allpass import allpass_cascade


@pytest.mark.parametrize(
    "poles",
    [[0.5], [0.0, -0.3, 0.9], [0.6 + 0.3j, 0.2, 0.6 - 0.3j], [0.9j, -0.9j] * 2, [0.97] * 6],
)
def test_the_cascade_has_the_poles_and_orthonormal_states(poles):
    F, g = allpass_cascade(poles)
    np.testing.assert_allclose(np.poly(F), np.poly(poles), atol=1e-12)
    np.testing.assert_allclose(F @ F.T + np.outer(g, g), np.eye(len(poles)), atol=1e-14)


@pytest.mark.parametrize(("poles", "cause"), [([1.0], "stable"), ([0.5j], "conjugate")])
def test_poles_that_make_no_real_stable_filter_are_refused(poles, cause):
    with pytest.raises(ValueError, match=cause):
        allpass_cascade(poles)
