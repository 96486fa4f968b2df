"""The rigid motion between two frames, from matched 3D points of which many may be wrong."""

from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array

_GATE = 11.3  # chi-squared with 3 degrees of freedom, at 99%
_LOOSE = 8.0  # times the gate, for a pose from three noisy points
_BATCH, _BATCHES = 50, 10
_MISSED = 1e-4  # the chance, when RANSAC stops, that no sample was free of wrong matches
_STEPS, _SETTLED = 10, 1e-4
# What no number of matches averages away, such as an error of calibration: in rad and m.
_FLOOR = np.diag([0.0005] * 3 + [0.001] * 3) ** 2
_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)


class Pairs(NamedTuple):
    """Row by row the same points, as `Features.sights` of two frames."""

    old: Array
    new: Array
    noise: Array  # N x 3, the deviation of each sight


class Fit(NamedTuple):
    transform: Array  # 4 x 4, the new frame in the old
    covariance: Array  # 6 x 6, of a turn and then a shift in the new frame, as gtsam's Pose3
    inliers: Array  # a flag for each pair

    def within(self, turn: float, shift: float) -> bool:
        """Whether the deviation in the worst direction is at most these, in rad and m."""
        blocks = np.array([self.covariance[:3, :3], self.covariance[3:, 3:]])
        return bool((np.linalg.eigvalsh(blocks)[:, -1] <= np.square([turn, shift])).all())


def register(pairs: Pairs, fewest: int, random: np.random.Generator) -> Fit | None:
    """RANSAC and then the most likely pose, if at least `fewest` pairs agree on one."""
    if len(pairs.old) < fewest:
        return None
    transform, inliers = _search(pairs, random)
    if inliers.sum() < fewest:
        return None
    try:
        return _refine(pairs, transform, inliers, fewest)
    except np.linalg.LinAlgError:  # the points lie on one line
        return None


def as_points(sights: Array) -> Array:
    """From x/z, y/z and 1/z to x, y and z. It is its own inverse."""
    return np.concatenate([sights[..., :2], np.ones_like(sights[..., 2:])], -1) / sights[..., 2:]


def as_transform(change: Array) -> Array:
    """From a turn, as a rotation vector, and a shift."""
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = cv2.Rodrigues(change[:3])[0], change[3:]
    return transform


def _search(pairs: Pairs, random: np.random.Generator) -> tuple[Array, Array]:
    old, new = as_points(pairs.old), as_points(pairs.new)
    transform, inliers, least = np.eye(4), np.zeros(len(old), bool), np.inf
    for batch in range(1, _BATCHES + 1):
        samples = random.integers(len(old), size=(_BATCH, 3))
        rotations, shifts = _kabsch(old[samples], new[samples])
        with np.errstate(all="ignore"):
            seen = as_points(new @ rotations.swapaxes(1, 2) + shifts[:, None])
            errors = np.square((seen - pairs.old) / pairs.noise).sum(axis=2) / 2
        costs = np.fmin(errors, _LOOSE * _GATE).sum(axis=1)
        if costs[best := costs.argmin()] < least:
            least, inliers = costs[best], errors[best] < _LOOSE * _GATE
            transform[:3, :3], transform[:3, 3] = rotations[best], shifts[best]
        if (1 - inliers.mean() ** 3) ** (batch * _BATCH) < _MISSED:
            break
    return transform, inliers


def _kabsch(old: Array, new: Array) -> tuple[Array, Array]:
    """For each set of points, the rotation and shift that lay `new` closest to `old`."""
    old_centre, new_centre = old.mean(axis=1), new.mean(axis=1)
    u, _, vt = np.linalg.svd((old - old_centre[:, None]).swapaxes(1, 2) @ new)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
    rotations = u @ vt
    return rotations, old_centre - _times(rotations, new_centre)


def _refine(pairs: Pairs, transform: Array, inliers: Array, fewest: int) -> Fit | None:
    """Gauss-Newton, with each point's noise in both frames: long along its ray, and thin across."""
    old, new = as_points(pairs.old), as_points(pairs.new)
    old_noise, new_noise = _covariances(old, pairs.noise), _covariances(new, pairs.noise)
    for step in range(_STEPS):
        rotation = transform[:3, :3]
        errors = (old - transform[:3, 3]) @ rotation - new
        weights = _inverses(rotation.T @ old_noise @ rotation + new_noise)
        pulls = _times(weights, errors)
        squares = np.einsum("ni,ni->n", errors, pulls)
        if step:
            inliers = squares < (_GATE if step > 1 else 3 * _GATE)
        if inliers.sum() < fewest:
            return None
        # Levers to the measured points would carry their noise, and bias the turn.
        fused = (new + _times(new_noise, pulls))[inliers]
        shift = np.broadcast_to(np.eye(3), (len(fused), 3, 3))
        jacobians = np.concatenate([-_cross(fused), shift], axis=2)
        trust = 1 / (1 + squares[inliers] / 3)  # Cauchy's loss
        weighted = (weights[inliers] @ jacobians * trust[:, None, None]).reshape(-1, 6)
        covariance = np.linalg.inv(jacobians.reshape(-1, 6).T @ weighted)
        change = covariance @ weighted.T @ errors[inliers].ravel()
        transform = transform @ as_transform(change)
        if step > 1 and np.abs(change).max() < _SETTLED:
            break
    if not (np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0):
        return None
    return Fit(transform, (covariance + covariance.T) / 2 + _FLOOR, inliers)


def _covariances(points: Array, noise: Array) -> Array:
    """Of the points, from the deviations of their sights."""
    jacobians = np.zeros((len(points), 3, 3))
    jacobians[:, 0, 0] = jacobians[:, 1, 1] = 1
    jacobians[:, :, 2] = -points
    jacobians *= points[:, 2, None, None] * noise[:, None]
    return jacobians @ jacobians.swapaxes(1, 2)


def _inverses(matrices: Array) -> Array:
    """Of symmetric 3 x 3 matrices, by cofactors. LAPACK would be called once for each."""
    (a, b, c), (_, d, e), (_, _, f) = matrices.transpose(1, 2, 0)
    xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
    yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
    return (np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) / (a * xx + b * xy + c * xz)).T


def _cross(vectors: Array) -> Array:
    """The matrices that take the cross product with `vectors`."""
    return (vectors @ _CROSS).reshape(-1, 3, 3)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("nij,nj->ni", matrices, vectors)
