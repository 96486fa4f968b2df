"""Where the sensor and its target are, if the arm is as drawn. Wild points do no harm."""

from typing import NamedTuple

import numpy as np

from roboyard_arm.calibration.unknowns import with_point
from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import apply

_STEPS = 20
_PARTNERS = 40
_TRIM = 3.0  # medians
_SETTLED = 1e-5  # m


class Registration(NamedTuple):
    chain: Chain  # with the measured point as its tip
    sensor: Array
    distances: Array
    close: Array  # whether each point took part


def register_nominal(chain: Chain, q: Array, points: Array) -> Registration:
    """Needs no first guess. It trims points beyond three times the median distance."""
    poses = chain.pose(q)
    turns, tips = poses[:, :3, :3], poses[:, :3, 3]
    measured, nominal = spans(points), spans(tips)
    close = _trimmed(np.median(np.abs(measured - nominal), axis=1))
    point = np.zeros(3)
    for _ in range(_STEPS):
        predicted = tips + turns @ point
        sensor = _align(points[close], predicted[close])
        errors = apply(sensor, points) - predicted
        distances = np.linalg.norm(errors, axis=1)
        used = close
        # A step in the point, which allows for the sensor's pose following it.
        swings = np.cross((predicted[used] - predicted[used].mean(axis=0))[:, None], np.eye(3))
        shifts = np.broadcast_to(np.eye(3), swings.shape)
        slopes = np.concatenate([turns[used], shifts, swings], axis=2).reshape(-1, 9)
        damping = 1e-6 * len(slopes) * np.diag([1, 1, 1, *[1e-6] * 6])
        step = np.linalg.solve(slopes.T @ slopes + damping, slopes.T @ errors[used].ravel())[:3]
        close = _trimmed(distances)
        if np.linalg.norm(step) < _SETTLED and (close == used).all():
            break
        point += step
    return Registration(with_point(chain, point), sensor, distances, close)


def spans(points: Array) -> Array:
    """From each point to a few others, which does not depend on the frame."""
    partners = points[np.linspace(0, len(points) - 1, min(len(points), _PARTNERS), dtype=int)]
    return np.linalg.norm(points[:, None] - partners, axis=2)


def _trimmed(distances: Array) -> Array:
    return distances <= max(_TRIM * np.median(distances), _SETTLED)


def _align(source: Array, target: Array) -> Array:
    """As `rigid.register`, but a poor guess on the way may well put the points on a line."""
    middles = source.mean(axis=0), target.mean(axis=0)
    u, _, vt = np.linalg.svd((target - middles[1]).T @ (source - middles[0]))
    transform = np.eye(4)
    transform[:3, :3] = u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt
    transform[:3, 3] = middles[1] - transform[:3, :3] @ middles[0]
    return transform
