"""Where a disc fits among the blocked cells of a grid, exactly. Lengths are in cells."""

import math

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_motion.walls import segment_to_box

HAIR = 0.01  # cells that even a point keeps from a wall, so that no rounding puts it inside
_BAND = 128  # rows
_BISECTIONS = 14
_WORTHWHILE = 0.01  # cells that a further corner must save


def with_border(blocked: Array) -> Array:
    """Inside a wall one cell thick."""
    padded = np.ones((blocked.shape[0] + 2, blocked.shape[1] + 2), bool)
    padded[1:-1, 1:-1] = blocked
    return padded


def distance_field(blocked: Array) -> Array:
    """From each element to the nearest blocked one."""
    return cv2.distanceTransform((~blocked).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def beyond(blocked: Array, distance: float) -> Array:
    """Where `distance_field` is at least `distance`. By bands, which fit the processor's cache."""
    is_beyond, reach = np.empty_like(blocked), math.ceil(distance)
    height = _BAND + 4 * reach
    for first in range(0, len(blocked), height):
        before = min(reach, first)
        field = distance_field(blocked[first - before : first + height + reach])
        is_beyond[first : first + height] = field[before : before + height] >= distance
    return is_beyond


@compiled()
def is_clear(field: Array, a: complex, b: complex, radius: float) -> bool:
    """Whether a disc can go straight from a to b, each x + iy. `field` is 0 at a blocked border."""
    length, along = abs(b - a), 0.0
    direction = (b - a) / length if length else 0j
    while along <= length:
        here = a + direction * along
        if not (0 <= here.real < field.shape[1] and 0 <= here.imag < field.shape[0]):
            return False
        # The field is from centre to centre, which may be a cell's diagonal too much.
        spare = field[int(here.imag), int(here.real)] - 1.415 - radius
        if spare < 1:
            spare = max(1.0, radius)
            if not _is_piece_clear(field, here, a + direction * min(along + spare, length), radius):
                return False
        along += spare
    return True


@compiled()
def are_clear(field: Array, starts: Array, ends: Array, radius: float) -> Array:
    clear = np.empty(len(starts), np.bool_)
    for i in range(len(starts)):
        clear[i] = is_clear(field, starts[i], ends[i], radius)
    return clear


@compiled()
def _is_piece_clear(field: Array, a: complex, b: complex, radius: float) -> bool:
    left, right = min(a.real, b.real) - radius, max(a.real, b.real) + radius
    low, high = min(a.imag, b.imag) - radius, max(a.imag, b.imag) + radius
    for row in range(max(int(low), 0), min(int(high) + 1, field.shape[0])):
        for column in range(max(int(left), 0), min(int(right) + 1, field.shape[1])):
            if not field[row, column]:
                x, y = column + 0.5, row + 0.5
                gap = segment_to_box(a.real - x, a.imag - y, b.real - x, b.imag - y, 0.5, 0.5)
                if gap < radius - 1e-9:
                    return False
    return True


def tighten(field: Array, path: Array, radius: float) -> Array:
    """Pull a path of complex points taut. A part that a disc cannot take stays as it is."""
    points, i = [path[0]], 0
    while i < len(path) - 1:
        stride, reached = 1, i + 1
        while stride:  # gallop as far as can be seen
            if reached + stride < len(path) and is_clear(
                field, path[i], path[reached + stride], radius
            ):
                reached, stride = reached + stride, 2 * stride
            else:
                stride //= 2
        points.append(path[i := reached])
    path = np.array(points)
    for _ in range(30):
        before, path = np.abs(np.diff(path)).sum(), _round_corners(field, path, radius)
        if before - np.abs(np.diff(path)).sum() < _WORTHWHILE:
            break
    return path


@compiled()
def _round_corners(field: Array, path: Array, radius: float) -> Array:
    """Drop each corner, or slide it up to the obstacles and cut it."""
    points, count = np.empty(2 * len(path), np.complex128), 1
    points[0] = path[0]
    for i in range(1, len(path) - 1):
        a, b, c = points[count - 1], path[i], path[i + 1]
        if is_clear(field, a, c, radius):
            continue
        b += _furthest(field, a, 0j, b, c - b, radius) * (c - b)
        b += _furthest(field, c, 0j, b, a - b, radius) * (a - b)
        part = _furthest(field, b, a - b, b, c - b, radius)
        if part * (abs(a - b) + abs(c - b) - abs(c - a)) > _WORTHWHILE:
            points[count], b, count = b + part * (a - b), b + part * (c - b), count + 1
        points[count], count = b, count + 1
    points[count] = path[-1]
    return points[: count + 1]


@compiled()
def _furthest(
    field: Array, a: complex, a_moves: complex, b: complex, b_moves: complex, radius: float
) -> float:
    """A large part of their moves after which the line from a to b is still clear."""
    part = 0.0
    for bisection in range(1, _BISECTIONS):
        tried = part + math.pow(0.5, bisection)
        if is_clear(field, a + tried * a_moves, b + tried * b_moves, radius):
            part = tried
    return part
