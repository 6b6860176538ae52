"""Banks of Kalman filters against filterpy's, on 4 states and 5 sensors."""

import numpy as np
from filterpy.kalman import MMAEFilterBank

from core.estimators.banks.bank import Imm, KalmanBank
from core.simulation.simulate import simulate
from tests.benchmarks.timing import Figure, best_seconds
from tests.core.estimators.banks.peers import peer_filters, peer_imm
from tests.support import scenario

# A sample always costs filterpy the same, so it is timed on fewer of them.
IMM_SAMPLES, PEER_IMM_SAMPLES = 2_000, 300
BANK_SAMPLES, PEER_BANK_SAMPLES = 10_000, 30


def _compared(label, method, make_peer, samples, peer_samples, at_least):
    case = scenario(
        dt=0.01,
        duration=0.01 * (samples - 1),
        inputs=[{"signal": {"kind": "gaussian"}}],
        noise={"process_variance": 1e-4, "sensor_variance": 1e-3},
    )
    model = case.nominal_model()
    readings = simulate(case, model, lambda share: None).readings(model)
    filters = peer_filters(method.design(model).hypotheses.systems, model.noise)

    def ours():
        design = method.design(model)
        design.advance(design.start(), readings)

    def theirs():
        peer = make_peer(filters)
        for u, y in zip(readings.u[:peer_samples], readings.y, strict=False):
            peer.update(y)
            peer.predict(u)

    pairs = [(best_seconds(ours, 1) / samples, best_seconds(theirs, 1) / peer_samples) for _ in range(3)]
    own, other = np.min(pairs, axis=0)
    baseline = f"filterpy: {1e6 * other:,.0f} µs a sample, against {1e6 * own:,.0f}"
    return Figure(f"{label}, {samples:,} samples", other / own, "×", at_least=at_least, baseline=baseline)


def measure():
    imm = Imm(hypotheses={"stiffness": [10, 15, 20], "damping": [1, 2]})
    yield _compared(
        "IMM of 6", imm, lambda filters: peer_imm(filters, 0.01), IMM_SAMPLES, PEER_IMM_SAMPLES, 10
    )
    shares = np.linspace(0.8, 1.2, 5)
    bank = KalmanBank(hypotheses={"mass": shares, "stiffness": 15 * shares, "damping": 2 * shares})
    yield _compared(
        "bank of 125",
        bank,
        lambda filters: MMAEFilterBank(filters, np.full(125, 1 / 125), dim_x=4),
        BANK_SAMPLES,
        PEER_BANK_SAMPLES,
        30,
    )
