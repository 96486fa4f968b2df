"""Kinematics and statics of the tree, compiled, since they run several times in each 5 ms.

Body 0 is the pelvis, and joint i carries body i + 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from roboyard_core.arrays import Array

GRAVITY = 9.81  # m/s²


class Links(NamedTuple):
    parents: Array  # by joint, as are the next three
    offsets: Array
    mounts: Array  # rotations
    axes: Array
    masses: Array  # by body, as are the centres
    centres: Array


class Frames(NamedTuple):
    """Of each body, in the world."""

    rotations: Array
    origins: Array
    centres: Array
    com: Array


@njit(cache=True)
def forward(links: Links, q: Array, rotation: Array, position: Array) -> Frames:
    count = len(q) + 1
    rotations, origins = np.zeros((count, 3, 3)), np.empty((count, 3))
    centres, com, turn = np.empty((count, 3)), np.zeros(3), np.empty((3, 3))
    rotations[0], origins[0] = rotation, position
    for i in range(len(q)):
        parent = links.parents[i]
        _rodrigues(links.axes[i], q[i], turn)
        for row in range(3):
            origins[i + 1, row] = origins[parent, row]
            for k in range(3):
                origins[i + 1, row] += rotations[parent, row, k] * links.offsets[i, k]
                mounted = 0.0
                for m in range(3):
                    mounted += rotations[parent, row, m] * links.mounts[i, m, k]
                for column in range(3):
                    rotations[i + 1, row, column] += mounted * turn[k, column]
    for body in range(count):
        for row in range(3):
            centres[body, row] = origins[body, row]
            for k in range(3):
                centres[body, row] += rotations[body, row, k] * links.centres[body, k]
            com[row] += links.masses[body] * centres[body, row]
    return Frames(rotations, origins, centres, com / links.masses.sum())


@njit(cache=True)
def joint_torques(
    links: Links, frames: Frames, accelerations: Array, bodies: Array, wrenches: Array
) -> Array:
    """What each joint delivers while each body's centre accelerates so, and gravity acts.

    `wrenches` act on `bodies` from outside: rows of force, and torque about the body's origin.
    """
    count = len(links.masses)
    forces, moments = np.empty((count, 3)), np.zeros((count, 3))  # about the world's origin
    for body in range(count):
        for k in range(3):
            forces[body, k] = links.masses[body] * (accelerations[body, k] + GRAVITY * (k == 2))
        _add_cross(moments[body], 1.0, frames.centres[body], forces[body])
    for i, body in enumerate(bodies):
        for k in range(3):
            forces[body, k] -= wrenches[i, k]
            moments[body, k] -= wrenches[i, 3 + k]
        _add_cross(moments[body], -1.0, frames.origins[body], wrenches[i])
    torques = np.zeros(count - 1)
    for body in range(count - 1, 0, -1):
        parent = links.parents[body - 1]
        for k in range(3):
            forces[parent, k] += forces[body, k]
            moments[parent, k] += moments[body, k]
        _add_cross(moments[body], -1.0, frames.origins[body], forces[body])
        for row in range(3):
            for k in range(3):
                axis = frames.rotations[body, row, k] * links.axes[body - 1, k]
                torques[body - 1] += axis * moments[body, row]
    return torques


@njit(cache=True)
def from_yaw_and_pitch(yaw: float, pitch: float) -> Array:
    cy, sy, cp, sp = math.cos(yaw), math.sin(yaw), math.cos(pitch), math.sin(pitch)
    return np.array(((cy * cp, -sy, cy * sp), (sy * cp, cy, sy * sp), (-sp, 0.0, cp)))


@njit(cache=True)
def from_vector(vector: Array) -> Array:
    """The rotation about `vector`, by its length."""
    angle, turn = math.sqrt((vector**2).sum()), np.empty((3, 3))
    _rodrigues(vector / max(angle, 1e-12), angle, turn)
    return turn


def from_quaternion(w: float, x: float, y: float, z: float) -> Array:
    half_sine = math.hypot(x, y, z)
    return from_vector(np.array([x, y, z]) * (2 * math.atan2(half_sine, w) / (half_sine or 1)))


def turn_between(start: Array, end: Array) -> Array:
    """In the world, as the axis times the angle's sine."""
    (_, xy, xz), (yx, _, yz), (zx, zy, _) = (end @ start.T).tolist()
    return np.array([(zy - yz) / 2, (xz - zx) / 2, (yx - xy) / 2])


def yaw_of(rotation: Array) -> float:
    return math.atan2(-rotation[0, 1], rotation[1, 1])


def cross(a: Array, b: Array) -> Array:
    """Twenty times as quick as numpy's, for one pair."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


@njit(cache=True)
def _rodrigues(axis: Array, angle: float, out: Array) -> None:
    cos, sin = math.cos(angle), math.sin(angle)
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        out[i, i] = cos + (1 - cos) * axis[i] ** 2
        out[i, j] = (1 - cos) * axis[i] * axis[j] - sin * axis[k]
        out[j, i] = (1 - cos) * axis[i] * axis[j] + sin * axis[k]


@njit(cache=True)
def _add_cross(out: Array, sign: float, a: Array, b: Array) -> None:
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        out[i] += sign * (a[j] * b[k] - a[k] * b[j])
