"""The four-vertex plant of Beelen and Donkers, and Wagner's experiment on it."""

import numpy as np

from core.simulation.simulate import simulate
from tests.support import scenario

FIRST, SECOND = [0.5, 0.3, 0.2, 0.0], [0.35, 0.4, 0.1, 0.15]
A = [
    [[-0.8, 0.25], [0.25, -0.3]],
    [[0.3, 0.7], [0.7, 0.0]],
    [[-0.3, 0.65], [0.55, 0.1]],
    [[0.55, -0.2], [-0.4, -0.3]],
]
B = [[[1.9], [0.0]], [[-1.0], [1.5]], [[0.3], [-2.0]], [[-0.6], [0.0]]]


def switching(at, **settings):
    schedule = [{"start": 0, "alpha": FIRST}, {"start": at, "alpha": SECOND}]
    return {"kind": "lpv", "A": A, "B": B, "C": [[1, 0]], "x0": [0.25, -6.4], "schedule": schedule} | settings


def pulses(amplitude=1.0):
    return [{"signal": {"kind": "square", "amplitude": amplitude, "period": 10.0, "duty": "random"}}]


def wagner(size, seed=0, samples=100, **tables):
    noise = [{"target": "sensors", "channels": [1], "signal": {"kind": "gaussian", "std": size}}]
    return scenario(
        switching(samples // 2),
        dt=1.0,
        duration=samples - 1.0,
        seed=seed,
        inputs=pulses(0.5),
        attacks=noise if size else [],
        **tables,
    )


def recorded(case):
    """The model, the readings and the true states."""
    model = case.nominal_model()
    trace = simulate(case, model, lambda share: None)
    return model, trace.readings(model), trace.x


def output(design, readings):
    return design.advance(design.start(), readings)[0]


def textbook_coefficients(alpha, A=np.array(A), B=np.array(B), C=np.array([[1.0, 0.0]])):  # noqa: B008
    """For one input and one sensor, from det(zI − A + B C) = det(zI − A) + C adj(zI − A) B."""
    mixed = np.tensordot(alpha, A, 1)
    denominator = np.poly(mixed)
    numerator = np.poly(mixed - np.tensordot(alpha, B, 1) @ C) - denominator
    return np.concatenate([-denominator[1:], numerator[1:]])
