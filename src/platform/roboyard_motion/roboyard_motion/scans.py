"""Laser scans: rows of ranges at even angles, with infinity or NaN where there is no point."""

import functools
import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled

_SMOOTHED_ARC = 0.012  # m
_MOST_NEIGHBOURS = 12  # on each side
_ONE_SURFACE = 0.06  # m


def to_points(ranges: Array, first: float, step: float) -> Array:
    """Rows of x and y."""
    is_seen = np.isfinite(ranges)
    directions = _directions(first, step, len(ranges))
    return (ranges[is_seen] * directions[is_seen]).view(float).reshape(-1, 2)


@functools.lru_cache(16)
def _directions(first: float, step: float, count: int) -> np.ndarray:
    return np.exp(1j * (first + step * np.arange(count)))


@compiled()
def smooth(ranges: Array, step: float) -> Array:
    """Average the many beams that hit one centimetre of a near surface. Far ones stay."""
    smoothed = ranges.copy()
    for beam, own in enumerate(ranges):
        if not 0 < own < math.inf:
            continue
        reach = min(int(_SMOOTHED_ARC / 2 / (own * abs(step))), _MOST_NEIGHBOURS)
        if not reach:
            continue
        total, count = 0.0, 0
        for other in range(max(beam - reach, 0), min(beam + reach + 1, len(ranges))):
            if abs(ranges[other] - own) < _ONE_SURFACE:
                total, count = total + ranges[other], count + 1
        smoothed[beam] = total / count
    return smoothed


@compiled()
def outside(points: Array, half_length: float, half_width: float) -> Array:
    """Those that are not in a box round the origin, such as the robot's own body."""
    kept, count = np.empty((len(points), 2)), 0
    for i in range(len(points)):
        if abs(points[i, 0]) > half_length or abs(points[i, 1]) > half_width:
            kept[count, 0], kept[count, 1], count = points[i, 0], points[i, 1], count + 1
    return kept[:count]


@compiled()
def to_ranges(points: Array, count: int) -> Array:
    """A whole turn of beams from -π, each with the nearest surface in its direction.

    That is the mean of its points: the nearest alone would be nearer than the wall by the noise.
    """
    ranges, beams = np.empty(len(points)), np.empty(len(points), np.int64)
    nearest, totals, counts = np.full(count, np.inf), np.zeros(count), np.zeros(count)
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        ranges[i] = math.sqrt(x * x + y * y)
        closest = round((math.atan2(y, x) / math.tau + 0.5) * count)
        beams[i] = closest if 0 <= closest < count else 0
        nearest[beams[i]] = min(nearest[beams[i]], ranges[i])
    for i, beam in enumerate(beams):
        if ranges[i] < nearest[beam] + _ONE_SURFACE:
            totals[beam] += ranges[i]
            counts[beam] += 1
    for i in range(count):
        totals[i] = totals[i] / counts[i] if counts[i] else np.inf
    return totals
