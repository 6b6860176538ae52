"""Running the true plant under its inputs, noise, disturbances and attacks."""

from collections.abc import Callable

import numpy as np

from core.attacks.tampering import Attacker, random_stream, summed
from core.model import Model
from core.numerics.arrays import chunks, first_escape
from core.numerics.covariance import Covariance
from core.scenario.scenario import Scenario
from core.simulation.trace import Trace

_LINEAR_BLOCK = 100_000
_NONLINEAR_BLOCK = 500


def simulate(scenario: Scenario, model: Model, progress: Callable[[float], None]) -> Trace:
    """The trace ends at the last sample before the state escapes, if it does."""
    t, seed = np.arange(scenario.samples) * scenario.dt, scenario.seed
    dynamics = scenario.plant.true_dynamics(model)
    attacker = Attacker(scenario.attacks, model, t, seed)
    push = summed(scenario.disturbances, "states", model.states, model, t, seed)
    process_noise = _noise(model.noise.process, len(t), seed, "process noise")
    honest = summed(scenario.disturbances, "sensors", model.sensors, model, t, seed)
    honest += _noise(model.noise.sensor, len(t), seed, "sensor noise") + model.output_offset
    u = summed(scenario.inputs, "actuators", model.inputs, model, t, seed)
    applied = attacker.tampered("actuators", u)

    x = np.full((len(t) + 1, model.states), np.nan)
    x[0] = scenario.plant.initial_state(model)
    for part in chunks(len(t), _LINEAR_BLOCK if model.is_linear else _NONLINEAR_BLOCK):
        drive = applied[part] - model.input_offset
        states = dynamics.trajectory(x[part.start], drive, t[part], push[part], process_noise[part])
        x[part.start : part.stop + 1] = states
        honest[part] += dynamics.outputs(states[:-1], drive, t[part])
        progress(part.stop / len(t))
        if first_escape(states) is not None:
            break

    escape = first_escape(x[:-1])
    kept = slice(len(t) if escape is None else max(escape, 1))
    return Trace(
        t=t[kept],
        u=u[kept],
        y=attacker.tampered("sensors", honest)[kept],
        x=x[kept],
        applied=applied[kept],
        honest=honest[kept],
        attacked_sensors=attacker.mask("sensors", model.sensors)[kept],
        attacked_actuators=attacker.mask("actuators", model.inputs)[kept],
        escaped_at=None if escape is None else float(t[escape]),
    )


def _noise(covariance: Covariance, samples: int, seed: int, name: str) -> np.ndarray:
    shape = (samples, len(covariance.diagonal))
    if covariance.is_zero:
        return np.broadcast_to(0.0, shape)
    return covariance.colour(random_stream(seed, name).standard_normal(shape))
