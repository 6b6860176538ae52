"""filterpy's filters on the same hypotheses."""

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter


def peer_filters(systems, noise):
    filters = []
    for A, B, C in zip(systems.A, systems.B, systems.C, strict=True):
        each = KalmanFilter(len(A), len(C))
        each.F, each.B, each.H, each.Q, each.R = A, B, C, noise.process.matrix, noise.sensor.matrix
        each.x, each.P = np.zeros(len(A)), 100 * np.eye(len(A))
        filters.append(each)
    return filters


def peer_imm(filters, leave):
    count = len(filters)
    transition = np.where(np.eye(count), 1 - leave, leave / (count - 1))
    return IMMEstimator(filters, np.full(count, 1 / count), transition)
