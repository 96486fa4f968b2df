"""Vectors and rotations as tuples, which cost kernels no memory; places on the floor as complex."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.compiling import inlined

type Vector = tuple[float, float, float]
type Matrix = tuple[Vector, Vector, Vector]  # by rows
ZERO = 0.0, 0.0, 0.0


@inlined
def vector(array: Array) -> Vector:
    """Its first three."""
    return array[0], array[1], array[2]


@inlined
def matrix(array: Array) -> Matrix:
    return vector(array[0]), vector(array[1]), vector(array[2])


@inlined
def on_floor(array: Array) -> complex:
    return complex(array[0], array[1])


@inlined
def store(array: Array, value: Vector) -> None:
    array[0], array[1], array[2] = value


@inlined
def store_matrix(array: Array, value: Matrix) -> None:
    for row in range(3):
        store(array[row], value[row])


@inlined
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def turned(rotation: Matrix, a: Vector) -> Vector:
    return dot(rotation[0], a), dot(rotation[1], a), dot(rotation[2], a)


@inlined
def transposed(a: Matrix) -> Matrix:
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = a
    return (xx, yx, zx), (xy, yy, zy), (xz, yz, zz)


@inlined
def product(a: Matrix, b: Matrix) -> Matrix:
    columns = transposed(b)
    return turned(columns, a[0]), turned(columns, a[1]), turned(columns, a[2])


@inlined
def about_axis(axis: Vector, angle: float) -> Matrix:
    cos, (x, y, z) = math.cos(angle), axis
    (sx, sy, sz), (cx, cy, cz) = scaled(math.sin(angle), axis), scaled(1 - cos, axis)
    return (
        (cx * x + cos, cx * y - sz, cx * z + sy),
        (cx * y + sz, cy * y + cos, cy * z - sx),
        (cx * z - sy, cy * z + sx, cz * z + cos),
    )


@inlined
def about_vector(turn: Vector) -> Matrix:
    """By its length."""
    angle = math.sqrt(dot(turn, turn))
    return about_axis(scaled(1 / max(angle, 1e-12), turn), angle)


@inlined
def yaw_and_pitch(yaw: float, pitch: float) -> Matrix:
    cy, sy, cp, sp = math.cos(yaw), math.sin(yaw), math.cos(pitch), math.sin(pitch)
    return (cy * cp, -sy, cy * sp), (sy * cp, cy, sy * sp), (-sp, 0.0, cp)


@inlined
def turn_between(start: Matrix, end: Matrix) -> Vector:
    """In the world, as the axis times the angle's sine."""
    (_, xy, xz), (yx, _, yz), (zx, zy, _) = product(end, transposed(start))
    return (zy - yz) / 2, (xz - zx) / 2, (yx - xy) / 2


@inlined
def yaw_of(rotation: Array) -> float:
    return math.atan2(-rotation[0, 1], rotation[1, 1])


@inlined
def heading(yaw: float) -> complex:
    return complex(math.cos(yaw), math.sin(yaw))


@inlined
def foot_miss(foot: Array, wanted: Array) -> tuple[float, float, float, float]:
    """Both are x, y, z and yaw. The yaw's part goes the short way round."""
    x, y, z = minus(vector(foot), vector(wanted))
    yaw = foot[3] - wanted[3]
    return x, y, z, yaw - math.tau * np.rint(yaw / math.tau)


@inlined
def clamp(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value


def from_yaw_and_pitch(yaw: float, pitch: float) -> Array:
    return np.array(yaw_and_pitch(yaw, pitch))


def from_quaternion(w: float, x: float, y: float, z: float) -> Array:
    """Of any length but zero."""
    s = 2 / (w * w + x * x + y * y + z * z)
    return np.array(
        (
            (1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
            (s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)),
            (s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)),
        )
    )
