"""Single rotations as plain floats, for loops where numpy's overhead would be most of the work."""

import math
from collections.abc import Sequence

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w
Matrix = tuple[Vector, Vector, Vector]  # by rows
NO_TURN: Quaternion = (0.0, 0.0, 0.0, 1.0)


def heading_of(attitude: Sequence[float]) -> float:
    """The yaw of a quaternion of any length."""
    x, y, z, w = attitude
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def matrix_of(attitude: Sequence[float]) -> Matrix:
    """Of a quaternion of any length. One of zeros is no turn."""
    x, y, z, w = attitude
    two = 2 / (x * x + y * y + z * z + w * w or 1)
    return (
        (1 - two * (y * y + z * z), two * (x * y - w * z), two * (x * z + w * y)),
        (two * (x * y + w * z), 1 - two * (x * x + z * z), two * (y * z - w * x)),
        (two * (x * z - w * y), two * (y * z + w * x), 1 - two * (x * x + y * y)),
    )


def quaternion_of(attitude: Matrix) -> Quaternion:
    """Each row is the quaternion, scaled by one of its own parts. The largest is the most exact."""
    (a, b, c), (d, e, f), (g, h, i) = attitude
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    x, y, z, w = rows[max(range(4), key=lambda part: rows[part][part])]
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def to_world(attitude: Matrix, vector: Sequence[float]) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = attitude
    x, y, z = vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def to_body(attitude: Matrix, vector: Sequence[float]) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = attitude
    x, y, z = vector
    return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z


def about_z(yaw: float, attitude: Sequence[float] = NO_TURN) -> Quaternion:
    """The quaternion, turned about the vertical."""
    (x, y, z, w), cos, sin = attitude, math.cos(yaw / 2), math.sin(yaw / 2)
    return cos * x - sin * y, cos * y + sin * x, cos * z + sin * w, cos * w - sin * z


def spun(attitude: Quaternion, rates: Sequence[float], duration: float) -> Quaternion:
    """After turning at constant rates about the body's own axes."""
    speed = math.hypot(*rates)
    half = speed * duration / 2
    part, cos = math.sin(half) / (speed or 1), math.cos(half)
    (x, y, z, w), i, j, k = attitude, rates[0] * part, rates[1] * part, rates[2] * part
    return (
        x * cos + w * i + y * k - z * j,
        y * cos + w * j + z * i - x * k,
        z * cos + w * k + x * j - y * i,
        w * cos - x * i - y * j - z * k,
    )


def moved(start: Sequence[float], rate: Sequence[float], duration: float) -> Vector:
    (x, y, z), (a, b, c) = start, rate
    return x + a * duration, y + b * duration, z + c * duration
