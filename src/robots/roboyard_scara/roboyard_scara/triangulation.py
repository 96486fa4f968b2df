"""From a point's pixels in several cameras to the point: the paper's equations (6) and (7).

The paper solves for four joints at once, which is singular, since θ4 does not move the point.
Solving for the point and then for the joints gives the same answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError

NOT_LOCATED = "NOT_LOCATED"  # the code of an error that leaves the target open
_STEPS = 4
_LEAST_PARALLAX = np.radians(1)


class Crossing(NamedTuple):
    point: Array
    covariance: Array
    misfit: float  # χ², of twice the cameras less three degrees of freedom


def project(projection: Array, points: Array) -> Array:
    scaled = points @ projection[:, :3].T + projection[:, 3]
    return scaled[..., :2] / scaled[..., 2:]


def triangulate(
    projections: Sequence[Array], pixels: Array, covariances: Sequence[Array] | None = None
) -> Crossing:
    """Least squares in pixels: plain, or weighted by each pixel's 2 x 2 covariance."""
    matrices = np.array(projections)
    plain = np.tile(np.eye(2), (len(matrices), 1, 1))
    weights = plain if covariances is None else np.linalg.inv(np.linalg.cholesky(covariances))
    # Each pixel lies on two planes; a point's distances from them are its pixel errors times depth.
    planes = matrices[:, :2] - pixels[..., None] * matrices[:, 2:]
    rays = np.cross(planes[:, 0, :3], planes[:, 1, :3])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    if np.abs(rays @ rays.T).min() > np.cos(_LEAST_PARALLAX):
        raise InputError(
            "The cameras all look along one line, which leaves the target's depth open. Set them "
            "30° or more apart.",
            NOT_LOCATED,
        )
    depths = np.ones(len(matrices))
    for _ in range(_STEPS):
        rows = (weights @ planes / depths[:, None, None]).reshape(-1, 4)
        point = np.linalg.lstsq(rows[:, :3], -rows[:, 3], rcond=None)[0]
        depths = matrices[:, 2] @ [*point, 1]
    misfit = float(np.sum((rows @ [*point, 1]) ** 2))
    return Crossing(point, np.linalg.inv(rows[:, :3].T @ rows[:, :3]), misfit)
