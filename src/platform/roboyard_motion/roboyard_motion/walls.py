"""Walls as line segments, in rows of x1, y1, x2, y2: what a lidar sees and a body may touch."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled

_ROUGH = 1e-4  # rad, more than the error of `_rough_angle`
_GRAZING = 1e-10  # m; a beam that passes a wall's end this closely hits it


def polygon(corners: Array) -> Array:
    """The walls round a row of corners."""
    return np.hstack([corners, np.roll(corners, -1, axis=0)]).astype(float)


def rectangle(half_length: float, half_width: float) -> Array:
    """Its corners, counter-clockwise."""
    return np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * (half_length, half_width)


@compiled()
def fan(first: float, step: float, count: int) -> tuple[Array, Array]:
    """The cosines and sines of evenly spaced angles, each by turning the one before."""
    cosines, sines = np.empty(count), np.empty(count)
    cos, sin, by_cos, by_sin = math.cos(first), math.sin(first), math.cos(step), math.sin(step)
    for beam in range(count):
        cosines[beam], sines[beam] = cos, sin
        cos, sin = cos * by_cos - sin * by_sin, sin * by_cos + cos * by_sin
    return cosines, sines


@compiled(error_model="numpy")
def _rough_angle(x: float, y: float) -> float:
    """atan2 at a fraction of its cost, by equation 4.4.47 of Abramowitz and Stegun."""
    slope = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    square = slope * slope
    high = 0.1801410 + square * (-0.0851330 + square * 0.0208351)
    angle = slope * (0.9998660 + square * (-0.3302995 + square * high))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@compiled(error_model="numpy")
def cast(
    walls: Array, x: float, y: float, first: float, step: float, count: int, reach: float
) -> tuple[Array, Array]:
    """Each beam's range and the wall that it hits; infinity and -1 if there is none in `reach`.

    The beams start at the angle `first`, and span at most one turn.
    """
    ranges, hits = np.full(count, np.inf), np.full(count, -1)
    cosines, sines = fan(first, step, count)
    for wall in range(len(walls)):
        ax, ay, bx, by = (
            walls[wall, 0] - x,
            walls[wall, 1] - y,
            walls[wall, 2] - x,
            walls[wall, 3] - y,
        )
        if min(ax, bx) > reach or max(ax, bx) < -reach:
            continue
        if min(ay, by) > reach or max(ay, by) < -reach:
            continue
        if ax * by < ay * bx:
            ax, ay, bx, by = bx, by, ax, ay
        area = ax * by - ay * bx
        # Rough angles pick the beams that may meet it, and exact tests decide.
        start, end = _rough_angle(ax, ay) - _ROUGH, _rough_angle(bx, by) + _ROUGH
        span = end - start if end > start else end - start + math.tau
        start -= first + math.tau * math.floor((start - first) / math.tau)
        for low in (start, start - math.tau):
            if low + span < 0:
                break
            last = min(math.floor((low + span) / step), count - 1)
            for beam in range(max(math.ceil(low / step), 0), last + 1):
                cos, sin = cosines[beam], sines[beam]
                after_start, before_end = ax * sin - ay * cos, cos * by - sin * bx
                facing = cos * (by - ay) - sin * (bx - ax)
                is_between = min(after_start, before_end) > -_GRAZING and facing > 0
                if is_between and area < facing * min(ranges[beam], reach):
                    ranges[beam], hits[beam] = area / facing, wall
    return ranges, hits


@compiled(inline="always")
def box_distance(x: float, y: float, half_length: float, half_width: float) -> float:
    """From a point to a box round the origin; negative inside it."""
    beyond_x, beyond_y = abs(x) - half_length, abs(y) - half_width
    if beyond_x > 0 and beyond_y > 0:
        return math.sqrt(beyond_x**2 + beyond_y**2)
    return max(beyond_x, beyond_y)


@compiled()
def segment_to_box(
    ax: float, ay: float, bx: float, by: float, half_length: float, half_width: float
) -> float:
    """The distance from a segment to a box round the origin; 0 if they meet."""
    dx, dy = bx - ax, by - ay
    if (
        abs(ax + bx) <= 2 * half_length + abs(dx)
        and abs(ay + by) <= 2 * half_width + abs(dy)
        and abs(ax * dy - ay * dx) <= half_length * abs(dy) + half_width * abs(dx)
    ):
        return 0.0  # no axis separates them
    least = min(
        box_distance(ax, ay, half_length, half_width), box_distance(bx, by, half_length, half_width)
    )
    for x in (-half_length - ax, half_length - ax):
        for y in (-half_width - ay, half_width - ay):
            part = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
            least = min(least, math.sqrt((x - part * dx) ** 2 + (y - part * dy) ** 2))
    return least


@compiled()
def clearances(
    walls: Array, x: float, y: float, yaw: float, half_length: float, half_width: float
) -> Array:
    """The distance from each wall to a box at this pose."""
    cos, sin, distances = math.cos(yaw), math.sin(yaw), np.empty(len(walls))
    for wall in range(len(walls)):
        ax, ay, bx, by = (
            walls[wall, 0] - x,
            walls[wall, 1] - y,
            walls[wall, 2] - x,
            walls[wall, 3] - y,
        )
        distances[wall] = segment_to_box(
            cos * ax + sin * ay,
            cos * ay - sin * ax,
            cos * bx + sin * by,
            cos * by - sin * bx,
            half_length,
            half_width,
        )
    return distances


@compiled()
def point_clearances(points: Array, poses: Array, half_length: float, half_width: float) -> Array:
    """From a box at each of the poses, which are rows of x, y and yaw, to the nearest point."""
    least = np.full(len(poses), np.inf)
    for i in range(len(poses)):
        cos, sin = math.cos(poses[i, 2]), math.sin(poses[i, 2])
        for j in range(len(points)):
            x, y = points[j, 0] - poses[i, 0], points[j, 1] - poses[i, 1]
            gap = box_distance(cos * x + sin * y, cos * y - sin * x, half_length, half_width)
            least[i] = min(least[i], gap)
    return least
