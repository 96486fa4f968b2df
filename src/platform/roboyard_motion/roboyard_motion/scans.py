"""Laser scans: rows of ranges at even angles, with infinity or NaN where there is no point."""

import math

import numpy as np
from numba import njit

from roboyard_core.arrays import Array

_SMOOTHED_ARC = 0.012  # m
_MOST_NEIGHBOURS = 12  # on each side
_ONE_SURFACE = 0.06  # m


def to_points(ranges: Array, first: float, step: float) -> Array:
    """Rows of x and y."""
    (beams,) = np.nonzero(np.isfinite(ranges))
    return (ranges[beams] * np.exp(1j * (first + step * beams))).view(float).reshape(-1, 2)


@njit(cache=True)
def smooth(ranges: Array, step: float) -> Array:
    """Average the many beams that hit one centimetre of a near surface. Far ones stay."""
    smoothed = ranges.copy()
    for beam, own in enumerate(ranges):
        if not 0 < own < math.inf:
            continue
        reach = min(int(_SMOOTHED_ARC / 2 / (own * abs(step))), _MOST_NEIGHBOURS)
        total, count = 0.0, 0
        for other in ranges[max(beam - reach, 0) : beam + reach + 1]:
            if abs(other - own) < _ONE_SURFACE:
                total, count = total + other, count + 1
        smoothed[beam] = total / count
    return smoothed


@njit(cache=True)
def to_ranges(points: Array, count: int) -> Array:
    """A whole turn of beams from -π, each with the nearest surface in its direction.

    That is the mean of its points: the nearest alone would be nearer than the wall by the noise.
    """
    ranges = np.sqrt(points[:, 0] ** 2 + points[:, 1] ** 2)
    beams = np.empty(len(points), np.int64)
    nearest, totals, counts = np.full(count, np.inf), np.zeros(count), np.zeros(count)
    for i in range(len(points)):
        beams[i] = round((math.atan2(points[i, 1], points[i, 0]) / math.tau + 0.5) * count) % count
        nearest[beams[i]] = min(nearest[beams[i]], ranges[i])
    for i, beam in enumerate(beams):
        if ranges[i] < nearest[beam] + _ONE_SURFACE:
            totals[beam] += ranges[i]
            counts[beam] += 1
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.inf)
