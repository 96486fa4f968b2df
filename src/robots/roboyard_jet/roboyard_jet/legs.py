"""A leg's inverse kinematics, in closed form. The hip's three axes meet, and the ankle's two."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from roboyard_core.arrays import Array

_LEAST_BEND = 0.3  # rad; a straight knee could not lift the body


class Legs(NamedTuple):
    """Of the left one. The slants are those of thigh and shin with all joints at zero."""

    hip: Array  # in the pelvis
    thigh: float
    shin: float
    ankle_height: float
    thigh_slant: float
    shin_slant: float


@njit(cache=True)
def longest(legs: Legs) -> float:
    """From hip to ankle."""
    thigh, shin = legs.thigh, legs.shin
    return math.sqrt(thigh**2 + shin**2 + 2 * thigh * shin * math.cos(_LEAST_BEND))


@njit(cache=True)
def leg_angles(legs: Legs, side: int, rotation: Array, position: Array, sole: Array) -> Array:
    """For a pelvis at this pose, and a level sole at x, y, z and yaw. If that is too far, the leg
    points at it.
    """
    mirror, thigh, shin = 1.0 - 2 * side, legs.thigh, legs.shin
    cos, sin = math.cos(sole[3]), math.sin(sole[3])
    pelvis, hip = np.empty((3, 3)), np.empty(3)  # both as the foot sees them
    for k in range(3):
        hip[k] = position[k] - sole[k] + rotation[k, 2] * legs.hip[2]
        hip[k] += rotation[k, 0] * legs.hip[0] + rotation[k, 1] * mirror * legs.hip[1]
        pelvis[0, k] = cos * rotation[0, k] + sin * rotation[1, k]
        pelvis[1, k] = cos * rotation[1, k] - sin * rotation[0, k]
        pelvis[2, k] = rotation[2, k]
    x, y, z = cos * hip[0] + sin * hip[1], cos * hip[1] - sin * hip[0], hip[2] - legs.ankle_height

    length = min(math.sqrt(x**2 + y**2 + z**2), longest(legs))
    knee = math.acos(max((length**2 - thigh**2 - shin**2) / (2 * thigh * shin), -1.0))
    ankle_roll = math.atan2(y, z)
    beside_shin = math.atan2(thigh * math.sin(knee), shin + thigh * math.cos(knee))
    ankle_pitch = -math.atan2(x, math.hypot(y, z)) - beside_shin

    # Before the pitch joints, the leg's axes are x, its pitch axis, and the third.
    cos, sin = math.cos(ankle_roll), math.sin(ankle_roll)
    across = cos * pelvis[1] - sin * pelvis[2]
    upwards = sin * pelvis[1] + cos * pelvis[2]
    yaw, roll = math.atan2(-across[0], across[1]), math.asin(min(max(across[2], -1.0), 1.0))
    hip_pitch = math.atan2(-pelvis[0, 2], upwards[2]) - knee - ankle_pitch
    hip_pitch += legs.thigh_slant
    knee += legs.shin_slant - legs.thigh_slant
    ankle_pitch -= legs.shin_slant
    return np.array(
        (-yaw, roll, mirror * hip_pitch, mirror * knee, mirror * ankle_pitch, ankle_roll)
    )
