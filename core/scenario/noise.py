"""The `[noise]` table."""

from core.declare.shapes import sized_covariance
from core.declare.spec import Spec, setting
from core.declare.values import Spread
from core.model import Model, NoiseModel


class Noise(Spec):
    """White Gaussian noise. Filters and thresholds take these covariances unless given their own."""

    label = "Noise"

    process_variance: Spread = setting(
        0.0, "Process variance", "Added to the state each sample: a number, a diagonal or a matrix."
    )
    sensor_variance: Spread = setting(
        0.0, "Sensor variance", "Added to each reading: a number, a diagonal or a matrix."
    )

    def sized(self, model: Model) -> NoiseModel:
        return NoiseModel(
            sized_covariance(self.process_variance, model.states, "process_variance", "state"),
            sized_covariance(self.sensor_variance, model.sensors, "sensor_variance", "sensor"),
        )
