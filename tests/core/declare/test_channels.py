import numpy as np
import pytest

from core.declare.channels import channel_text
from tests.support import attack, chain, run


@pytest.mark.parametrize(
    ("channels", "numbers"),
    [
        (3, [3]),
        ("2, 5", [2, 5]),
        ([2, 2], [2]),
        ("2–4", [2, 3, 4]),
        ("1-6 step 2", [1, 3, 5]),
        ("group 2", [3, 4]),
    ],
)
def test_channels_count_from_one_and_each_is_hit_once(channels, numbers):
    trace = run(chain(sensors=6), duration=0.01, attacks=[attack(channels)]).trace
    np.testing.assert_allclose((trace.y - trace.honest)[0], np.isin(range(1, 7), numbers))


def test_long_stretches_are_shown_as_ranges():
    assert channel_text([0, 1, 2, 3, 6, 7]) == "1–4, 7, 8"
