"""The one place where ROS's frames meet MAVLink's.

ROS has the world east, north, up and the body forward, left, up. MAVLink has north, east, down and
forward, right, down. Each conversion but that of a quaternion's order is its own inverse.
"""

import math
from collections.abc import Sequence

from roboyard_core.rotations import Quaternion, Vector

_HALF = math.sqrt(0.5)


def world(vector: Sequence[float]) -> Vector:
    return vector[1], vector[0], -vector[2]


def body(vector: Sequence[float]) -> Vector:
    return vector[0], -vector[1], -vector[2]


def heading(angle: float) -> float:
    return math.remainder(math.pi / 2 - angle, math.tau)


def turn_rate(rate: float) -> float:
    return -rate


def attitude_to_ros(w: float, x: float, y: float, z: float) -> Quaternion:
    return _HALF * (x + y), _HALF * (x - y), _HALF * (w - z), _HALF * (w + z)


def attitude_to_mavlink(attitude: Quaternion) -> tuple[float, float, float, float]:
    """In the order w, x, y, z."""
    x, y, z, w = attitude
    x, y, z, w = attitude_to_ros(w, x, y, z)
    return w, x, y, z


def angles_to_mavlink(attitude: Quaternion) -> Vector:
    """Roll, pitch and yaw."""
    w, x, y, z = attitude_to_mavlink(attitude)
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(min(max(2 * (w * y - z * x), -1), 1)),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )
