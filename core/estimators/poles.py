"""The `poles` setting that observers share, and what keeps the sensors from serving one."""

from typing import Any

import numpy as np

from core.declare.spec import setting
from core.errors import Inapplicable, counted
from core.model import Model
from core.numerics.arrays import Array
from core.numerics.observability import STABLE_RADIUS, is_detectable, observable_basis
from core.numerics.placement import PlacementError
from core.numerics.riccati import brisk_gain

ILL_CONDITIONED = (
    "No gain puts the poles there accurately: some state is barely visible to these sensors. "
    "Choose poles nearer the plant's own, add sensors, or use a Kalman filter."
)


def poles_setting() -> Any:
    return setting(
        None,
        "Poles",
        "One per state, such as -3, -4, -1+2i, -1-2i: in the s-plane for a continuous plant, "
        "in the z-plane for a discrete one.",
        automatic="suited to the plant",
    )


def sampled_poles(poles: tuple[complex, ...], model: Model) -> Array:
    """The user's poles in the z-plane, checked."""
    if len(poles) != model.states:
        raise Inapplicable(
            f"Expected {counted(model.states, 'pole')}, one per state; found {len(poles)}. "
            "Leave them out to have them chosen.",
            "poles",
        )
    values = np.array(poles, complex)
    with np.errstate(over="ignore", invalid="ignore"):
        sampled = np.exp(values * model.dt) if model.continuous else values
    unstable = values[~(np.abs(sampled) < STABLE_RADIUS)]
    if len(unstable):
        pole = unstable[0] if unstable[0].imag else unstable[0].real
        region = (
            "with a negative real part"
            if model.continuous
            else "inside the unit circle (the plant is discrete)"
        )
        raise Inapplicable(f"Expected stable poles, {region}; found {pole:g}.", "poles")
    return sampled


def observer_poles(poles: tuple[complex, ...] | None, model: Model) -> Array:
    """In the z-plane: the user's, the plant's suggestion, or those of a well-conditioned design."""
    chosen = poles or model.suggested_poles
    if chosen:
        return sampled_poles(chosen, model)
    A, C = model.linear.A, model.linear.C
    try:
        return np.linalg.eigvals(A - brisk_gain(A, C) @ C)
    except PlacementError:
        raise Inapplicable(ILL_CONDITIONED) from None


def blindness(model: Model) -> str:
    """Says what the sensors miss, if all of them together do not observe the plant."""
    seen = len(observable_basis(model.linear.A, model.linear.C))
    if seen == model.states:
        return ""
    return (
        f"The plant is not observable: its sensors reveal only {seen} of {counted(model.states, 'state')}. "
        "Add a sensor on a part that they miss."
    )


def lasting_blindness(model: Model) -> str:
    """Says so if the plant is not even detectable."""
    if is_detectable(model.linear.A, model.linear.C):
        return ""
    return "The sensors miss a part of the state that does not die out."
