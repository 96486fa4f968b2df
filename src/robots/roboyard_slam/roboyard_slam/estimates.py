"""Rigid motions with their uncertainty, in space and on the floor."""

import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_motion.rigid import invert

_PLANAR = np.ix_([3, 4, 2], [3, 4, 2])  # x, y and yaw, in gtsam's order of turns before shifts
_OFF_FLOOR = 1e-3  # σ in m and rad

# A camera's optical frame, in that of a body that looks the same way.
OPTICAL = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])


class Estimate(NamedTuple):
    """A 4 x 4 transform. The covariance is of an error at its end, in gtsam's `Pose3` order."""

    transform: Array
    covariance: Array

    @classmethod
    def still(cls) -> "Estimate":
        return cls(np.eye(4), np.zeros((6, 6)))

    @classmethod
    def on_floor(cls, pose: Pose, covariance: Array) -> "Estimate":
        """With the covariance of x, y and yaw."""
        full = np.eye(6) * _OFF_FLOOR**2
        full[_PLANAR] = covariance
        return cls(lift(pose), full)

    def planar(self) -> tuple[Pose, Array]:
        return flatten(self.transform), self.covariance[_PLANAR]

    def then(self, step: "Estimate") -> "Estimate":
        carry = adjoint(invert(step.transform))
        covariance = carry @ self.covariance @ carry.T + step.covariance
        return Estimate(self.transform @ step.transform, covariance)

    def between_bases(self, old_mount: Array, new_mount: Array) -> "Estimate":
        """From a sensor's motion to that of the base that carries it."""
        carry = adjoint(new_mount)
        transform = old_mount @ self.transform @ invert(new_mount)
        return Estimate(transform, carry @ self.covariance @ carry.T)


def lift(pose: Pose) -> Array:
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    return np.array([[cos, -sin, 0, pose.x], [sin, cos, 0, pose.y], [0, 0, 1, 0], [0, 0, 0, 1.0]])


def flatten(transform: Array) -> Pose:
    (cos, _, _, x), (sin, _, _, y) = transform[:2].tolist()
    return Pose(x, y, math.atan2(sin, cos))


def flatten_all(transforms: Array) -> Array:
    """Rows of x, y and the heading of the x axis."""
    yaws = np.arctan2(transforms[..., 1, 0], transforms[..., 0, 0])
    return np.stack([transforms[..., 0, 3], transforms[..., 1, 3], yaws], axis=-1)


def adjoint(transform: Array) -> Array:
    turn, (x, y, z) = transform[:3, :3], transform[:3, 3]
    result = np.zeros((6, 6))
    result[:3, :3] = result[3:, 3:] = turn
    result[3:, :3] = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) @ turn
    return result


def extent(transform: Array) -> tuple[float, float]:
    """How far it shifts, in m, and turns, in rad."""
    cosine = (np.trace(transform[:3, :3]) - 1) / 2
    return math.hypot(*transform[:3, 3]), math.acos(min(max(cosine, -1.0), 1.0))


def displacement(before: Array, after: Array, lever: float) -> Array:
    """For stacks of transforms, about the most that a point `lever` away has moved."""
    change = after - before
    turn = np.linalg.norm(change[:, :3, :3], axis=(1, 2)) / math.sqrt(2)
    return np.linalg.norm(change[:, :3, 3], axis=1) + lever * turn


def turned(covariance: Array, yaw: float) -> Array:
    """Of x, y and yaw, from a frame with this heading into its parent."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return turn @ covariance @ turn.T
