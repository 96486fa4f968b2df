"""A leg's inverse kinematics, in closed form. The hip's three axes meet, and the ankle's two."""

import math
from typing import NamedTuple

from roboyard_core.arrays import Array
from roboyard_jet.compiling import inlined
from roboyard_jet.vectors import (
    Matrix,
    Vector,
    clamp,
    minus,
    plus,
    product,
    scaled,
    turned,
    yaw_and_pitch,
)

_COSINE_OF_LEAST_BEND = math.cos(0.3)  # a straight knee could not lift the body


class Legs(NamedTuple):
    """Of the left one. The slants are those of thigh and shin with all joints at zero."""

    hip: Vector  # in the pelvis
    thigh: float
    shin: float
    ankle_height: float
    thigh_slant: float
    shin_slant: float


@inlined
def longest(legs: Legs) -> float:
    """From hip to ankle."""
    thigh, shin = legs.thigh, legs.shin
    return math.sqrt(thigh**2 + shin**2 + 2 * thigh * shin * _COSINE_OF_LEAST_BEND)


@inlined
def solve_leg(
    legs: Legs, side: int, rotation: Matrix, position: Vector, sole: Vector, yaw: float, q: Array
) -> None:
    """Sets this leg's angles in `q`, for a pelvis at this pose and a level sole at that.

    If that is too far, the leg points at it.
    """
    mirror, thigh, shin = 1.0 - 2 * side, legs.thigh, legs.shin
    hip = plus(position, turned(rotation, (legs.hip[0], mirror * legs.hip[1], legs.hip[2])))
    to_foot = yaw_and_pitch(-yaw, 0.0)
    pelvis, (x, y, z) = product(to_foot, rotation), turned(to_foot, minus(hip, sole))
    z -= legs.ankle_height

    length = min(math.sqrt(x**2 + y**2 + z**2), longest(legs))
    knee = math.acos(max((length**2 - thigh**2 - shin**2) / (2 * thigh * shin), -1.0))
    ankle_roll = math.atan2(y, z)
    beside_shin = math.atan2(thigh * math.sin(knee), shin + thigh * math.cos(knee))
    ankle_pitch = -math.atan2(x, math.hypot(y, z)) - beside_shin

    # Before the pitch joints, the leg's axes are x, its pitch axis, and the third.
    cos, sin = math.cos(ankle_roll), math.sin(ankle_roll)
    across = minus(scaled(cos, pelvis[1]), scaled(sin, pelvis[2]))
    upwards = sin * pelvis[1][2] + cos * pelvis[2][2]
    hip_pitch = math.atan2(-pelvis[0][2], upwards) - knee - ankle_pitch
    first = 6 * side
    q[first] = math.atan2(across[0], across[1])
    q[first + 1] = math.asin(clamp(across[2], -1.0, 1.0))
    q[first + 2] = mirror * (hip_pitch + legs.thigh_slant)
    q[first + 3] = mirror * (knee + legs.shin_slant - legs.thigh_slant)
    q[first + 4] = mirror * (ankle_pitch - legs.shin_slant)
    q[first + 5] = ankle_roll
