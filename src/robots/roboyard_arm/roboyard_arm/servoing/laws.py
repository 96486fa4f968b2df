"""The control laws, for a fixed camera that watches the tool.

Equations are numbered as in "Performance Comparisons of Visual Servoing Structures for Industrial
Robot Manipulators" (Chang, Chang, Cheng and Yang). All is in the camera's optical frame. A twist
is the velocity of the marker's centre, then its angular velocity.
"""

import math
from typing import NamedTuple

import numpy as np

from roboyard_arm.servoing.cameras import Camera, corners_at
from roboyard_arm.servoing.settings import IBVS, PBVS, SteeringSettings
from roboyard_core.arrays import Array
from roboyard_motion.rigid import difference

TO_VIRTUAL = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # eq (24)


class View(NamedTuple):
    """The marker's pose, and the rays to its corners from the first camera."""

    pose: Array
    rays: Array


def point_matrix(offsets: Array, depths: Array, fx: float, fy: float) -> Array:
    """Eq (21), stacked: the speeds of pixels per twist about the camera's origin.

    `offsets` are the pixels less the principal point.
    """
    (u, v), zero = offsets.T, np.zeros(len(offsets))
    rows = [
        [fx / depths, zero, -u / depths, -u * v / fy, fx + u * u / fx, -fx * v / fy],
        [zero, fy / depths, -v / depths, -fy - v * v / fy, u * v / fx, fy * u / fx],
    ]
    return np.moveaxis(np.array(rows), -1, 0).reshape(-1, 6)


def virtual_pixels(point: Array, focal: float, offset: float) -> Array:
    """X_s of eq (27), with the paper's zeros. `offset` is κ."""
    x, y, z = TO_VIRTUAL @ point
    return focal * np.array([x / (offset - y), y / (x + offset), z / (x + offset)])


def virtual_matrix(point: Array, focal: float, offset: float) -> Array:
    """f_β J_o: the speeds of X_s per velocity in the virtual frame.

    This is eq (29), but for the sign of its entry (1, 2), which is misprinted.
    """
    x, y, z = TO_VIRTUAL @ point
    first, second = offset - y, x + offset
    return focal * np.array(
        [
            [1 / first, x / first**2, 0],
            [-y / second**2, 1 / second, 0],
            [-z / second**2, 0, 1 / second],
        ]
    )


def euler_angles(turn: Array) -> Array:
    """α, β and γ, each within ±π, such that `turn` is Rz(γ) Ry(β) Rx(α)."""
    beta = math.atan2(-turn[2, 0], math.hypot(turn[0, 0], turn[1, 0]))
    return np.array([math.atan2(turn[2, 1], turn[2, 2]), beta, math.atan2(turn[1, 0], turn[0, 0])])


def euler_matrix(angles: Array) -> Array:
    """T of eq (35): the angular velocity per speed of the `euler_angles`."""
    (_, cos_b, cos_g), (_, sin_b, sin_g) = np.cos(angles), np.sin(angles)
    return np.array([[cos_g * cos_b, -sin_g, 0], [sin_g * cos_b, cos_g, 0], [-sin_b, 0, 1]])


class Law:
    """The one that `settings.method` names."""

    def __init__(self, settings: SteeringSettings, camera: Camera) -> None:
        self._settings = settings
        self._focal = np.array([camera.lens.fx, camera.lens.fy])
        self._virtual = float(self._focal.mean()), settings.virtual_offset

    def error(self, now: View, goal: View) -> Array:
        """Of its features: eight in px, three in m and three in rad, or three in px and in rad."""
        if self._settings.method == IBVS:
            return (self._offsets(now) - self._offsets(goal)).ravel()
        if self._settings.method == PBVS:
            return difference(now.pose, goal.pose)
        here, there = (virtual_pixels(view.pose[:3, 3], *self._virtual) for view in (now, goal))
        # Angles from the goal's attitude are wrapped, and far from β = ±90° where it matters.
        return np.append(here - there, euler_angles(now.pose[:3, :3] @ goal.pose[:3, :3].T))

    def twist(self, now: View, goal: View) -> Array:
        """The one under which the error decays at the gain's rate, or slower if the caps bind."""
        settings, error, centre = self._settings, self.error(now, goal), now.pose[:3, 3]
        if settings.method == IBVS:
            depths = corners_at(now.pose, settings.marker.size)[:, 2]
            matrix = point_matrix(self._offsets(now), depths, *self._focal)
            step = np.linalg.lstsq(matrix, error, rcond=None)[0]
            step[:3] += np.cross(step[3:], centre)  # eq (19)
        elif settings.method == PBVS:
            step = error
        else:
            matrix = virtual_matrix(centre, *self._virtual) @ TO_VIRTUAL
            step = np.append(
                np.linalg.solve(matrix, error[:3]), euler_matrix(error[3:]) @ error[3:]
            )
        twist = -settings.gain * step
        speed, turn_rate = np.linalg.norm(twist.reshape(2, 3), axis=1)
        return twist / max(1.0, speed / settings.max_speed, turn_rate / settings.max_turn_rate)

    def _offsets(self, view: View) -> Array:
        """From the principal point, as a camera without skew or distortion would see them."""
        return view.rays[:, :2] * self._focal
