"""Rigid transforms as 4 x 4 matrices, singly or in stacks."""

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError

_THINNEST = 0.01  # of their spread along a line: points that stray less from it fix no rotation


def invert(transform: Array) -> Array:
    inverse = np.zeros_like(transform)
    inverse[..., :3, :3] = back = np.swapaxes(transform[..., :3, :3], -1, -2)
    inverse[..., :3, 3:] = -back @ transform[..., :3, 3:]
    inverse[..., 3, 3] = 1
    return inverse


def apply(transform: Array, points: Array) -> Array:
    """One transform, on a point or on rows of them."""
    return points @ transform[:3, :3].T + transform[:3, 3]


def from_row(row: Array) -> Array:
    """From x, y, z, qx, qy, qz and qw."""
    row = np.asarray(row, float)
    transform = np.zeros((*row.shape[:-1], 4, 4))
    transform[..., :3, :3] = Rotation.from_quat(row[..., 3:]).as_matrix()
    transform[..., :3, 3], transform[..., 3, 3] = row[..., :3], 1
    return transform


def to_row(transform: Array) -> Array:
    return np.concatenate([transform[..., :3, 3], turn_of(transform).as_quat()], axis=-1)


def turn_of(transform: Array) -> Rotation:
    """Unchecked: scipy's test for orthogonality takes six times as long as the conversion."""
    return Rotation.from_matrix(transform[..., :3, :3], assume_valid=True)


def difference(goal: Array, pose: Array) -> Array:
    """The shift, then the rotation vector, that take `pose` to `goal`, in their parent's frame."""
    turn = turn_of(goal[..., :3, :3] @ np.swapaxes(pose[..., :3, :3], -1, -2))
    return np.concatenate([goal[..., :3, 3] - pose[..., :3, 3], turn.as_rotvec()], axis=-1)


def register(source: Array, target: Array) -> Array:
    """The transform that takes the rows of `source` closest to those of `target` (Kabsch)."""
    if len(source) < 3:
        raise InputError(f"{len(source)} points cannot fix a frame. It takes three or more.")
    middles = source.mean(axis=0), target.mean(axis=0)
    u, spreads, vt = np.linalg.svd((source - middles[0]).T @ (target - middles[1]))
    if spreads[1] <= _THINNEST**2 * spreads[0]:
        raise InputError("The points lie on a line, which leaves the rotation about it open.")
    transform = np.eye(4)
    # Without the determinant, points in one plane may give a reflection.
    transform[:3, :3] = vt.T @ np.diag([1, 1, np.linalg.det(vt.T @ u.T)]) @ u.T
    transform[:3, 3] = middles[1] - transform[:3, :3] @ middles[0]
    return transform
