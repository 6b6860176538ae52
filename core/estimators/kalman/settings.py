"""The settings that filters with a Gaussian belief share."""

from dataclasses import replace

from core.declare.shapes import sized_covariance, sized_vector
from core.declare.spec import Spec, setting
from core.declare.values import Matrix, Spread, Vector
from core.errors import Inapplicable
from core.estimators.kalman.linear_filter import Belief
from core.model import Model, NoiseModel
from core.model.noise_sources import NoiseSources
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
    F: Matrix | None = setting(
        None,
        "Process noise gain F",
        "The state receives F v, and Q is the covariance of v.",
        automatic="the scenario's",
        advanced=True,
    )
    G: Matrix | None = setting(
        None,
        "Sensor noise gain G",
        "The readings receive G w, and R is the covariance of w.",
        automatic="the scenario's",
        advanced=True,
    )
    S: Matrix | None = setting(
        None,
        "Cross-covariance S",
        "The mean of v wᵀ. Give 0 to ignore a correlation.",
        automatic="the scenario's",
        advanced=True,
    )

    def assumed_noise(self, model: Model) -> NoiseModel:
        return self._overriding(model.noise.declared, model)

    def _overriding(self, defaults: NoiseSources, model: Model) -> NoiseModel:
        own = (self.Q, self.R, self.F, self.G, self.S)
        sources = NoiseSources(*(b if a is None else a for a, b in zip(own, defaults, strict=True)))
        noise = NoiseModel.of(sources, model.states, model.sensors, ("Q", "R"))
        if self.R is not None and not noise.sensor.is_definite:
            name = "R" if sources.G is None else "G R Gᵀ"
            raise Inapplicable(
                f"{name} must be positive definite. For an exact sensor use a tiny variance.", "R"
            )
        return noise.floored() if self.Q is None else replace(noise.floored(), process=noise.process)

    def prior(self, model: Model, default_variance: float = DEFAULT_PRIOR_VARIANCE) -> Belief:
        spread = default_variance if self.P0 is None else self.P0
        covariance = sized_covariance(spread, model.states, "P0", "state")
        return Belief(sized_vector(self.x0, model.states, "x0", "state"), square_root(covariance.matrix))
