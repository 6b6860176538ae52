"""The settings that filters with a Gaussian belief share."""

from dataclasses import replace

from core.declare.shapes import sized_covariance, sized_vector
from core.declare.spec import Spec, setting
from core.declare.values import Spread, Vector
from core.errors import Inapplicable
from core.estimators.kalman.linear_filter import Belief
from core.model import Model, NoiseModel
from core.numerics.arrays import square_root

DEFAULT_PRIOR_VARIANCE = 100.0


class GaussianSettings(Spec):
    Q: Spread | None = setting(
        None,
        "Process covariance Q",
        "Per sample: a number, a diagonal or a matrix.",
        automatic="the scenario's",
    )
    R: Spread | None = setting(
        None,
        "Sensor covariance R",
        "Per sample: a number, a diagonal or a matrix.",
        automatic="the scenario's",
    )
    x0: Vector | None = setting(
        None,
        "Initial estimate",
        "The prior mean at t = 0, before the first reading.",
        automatic="0",
        advanced=True,
    )
    P0: Spread | None = setting(
        None, "Initial covariance P₀", "How unsure the initial estimate is.", automatic="100", advanced=True
    )

    def assumed_noise(self, model: Model) -> NoiseModel:
        noise = model.noise.floored()
        if self.Q is not None:
            noise = replace(noise, process=sized_covariance(self.Q, model.states, "Q", "state"))
        if self.R is not None:
            noise = replace(noise, sensor=sized_covariance(self.R, model.sensors, "R", "sensor"))
            if not noise.sensor.is_definite:
                raise Inapplicable(
                    "R must be positive definite. For an exact sensor use a tiny variance.", "R"
                )
        return noise

    def prior(self, model: Model, default_variance: float = DEFAULT_PRIOR_VARIANCE) -> Belief:
        spread = default_variance if self.P0 is None else self.P0
        covariance = sized_covariance(spread, model.states, "P0", "state")
        return Belief(sized_vector(self.x0, model.states, "x0", "state"), square_root(covariance.matrix))
