"""Fitting a scan to walls, by each point's distance from the line of the wall that it meets."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_motion.planar import Pose, Scan
from roboyard_motion.scans import to_points
from roboyard_motion.walls import cast, fan

_LONGEST_GAP = 0.25  # m between two points of one surface
_POINTS_PER_CORNER = 8
_GATE = 3.0  # σ
_BLIND = 2.0  # a direction that fewer points than this fix is left alone
_YAW_LEVER = np.array([1.0, 1.0, 0.5])  # per m, to weigh a turn against a shift
_WEIGHTS, _UNWEIGHTING = np.outer(_YAW_LEVER, _YAW_LEVER), np.outer(1 / _YAW_LEVER, _YAW_LEVER)


class Fit(NamedTuple):
    """The normal equations for a step in x, y and yaw, as if each point had unit noise."""

    information: Array
    pull: Array
    agreement: float  # the part of the points that lie on walls


def median(scans: Sequence[Scan]) -> Scan:
    """Of scans from one place. A beam that is mostly empty stays so."""
    return scans[0]._replace(ranges=np.median([scan.ranges for scan in scans], axis=0))


def as_walls(scan: Scan) -> Array:
    """What a scan shows, for another one to be fitted to."""
    points = to_points(*scan)
    walls = [np.empty((0, 4))]
    jumps = np.linalg.norm(np.diff(points, axis=0), axis=1) > _LONGEST_GAP
    for surface in np.split(points, np.flatnonzero(jumps) + 1):
        # Means of several points, since the noise would tilt a wall between two neighbours.
        if (count := len(surface) // _POINTS_PER_CORNER) > 1:
            corners = np.array([part.mean(axis=0) for part in np.array_split(surface, count)])
            walls.append(np.hstack([corners[:-1], corners[1:]]))
    return np.vstack(walls)


def fit(walls: Array, scan: Scan, pose: Pose, spread: tuple[float, float], noise: float) -> Fit:
    """`spread` is how far off `pose` may be, as σ in m and rad.

    What the walls do not show, such as the place along a corridor, is taken out of the equations.
    """
    information, pull, agreement = _normal_equations(walls, *scan, *pose, *spread, noise)
    strengths, axes = np.linalg.eigh(information * _WEIGHTS)
    if strengths[0] < _BLIND:
        seen = axes[:, strengths >= _BLIND]
        keep = (seen @ seen.T) * _UNWEIGHTING
        information, pull = keep @ information @ keep.T, keep @ pull
    return Fit(information, pull, agreement)


def align(
    walls: Array, scan: Scan, pose: Pose, spread: tuple[float, float], noise: float
) -> tuple[Pose, Fit]:
    """The pose near `pose` from which the scan fits best."""
    for narrowing in (1.0, 0.5, 0.25, 0.1, 0.03, 0.0, 0.0):
        result = fit(walls, scan, pose, (narrowing * spread[0], narrowing * spread[1]), noise)
        step = np.linalg.solve(result.information + 1e-3 * np.eye(3), result.pull)
        pose = Pose(*(pose + step).tolist())
    return pose, result


@compiled()
def _normal_equations(
    walls: Array,
    ranges: Array,
    first: float,
    step: float,
    x: float,
    y: float,
    yaw: float,
    shift: float,
    turn: float,
    noise: float,
) -> tuple[Array, Array, float]:
    information, pull, row = np.zeros((3, 3)), np.zeros(3), np.empty(3)
    seen, agreeing, furthest = 0, 0, 0.0
    for each in ranges:
        if math.isfinite(each):
            seen, furthest = seen + 1, max(furthest, each)
    if not seen:
        return information, pull, 0.0
    _, hits = cast(walls, x, y, yaw + first, step, len(ranges), furthest + 1)
    cosines, sines = fan(yaw + first, step, len(ranges))
    for beam, wall in enumerate(hits):
        if wall < 0 or not math.isfinite(ranges[beam]):
            continue
        ahead_x, ahead_y = ranges[beam] * cosines[beam], ranges[beam] * sines[beam]
        along_x, along_y = walls[wall, 2] - walls[wall, 0], walls[wall, 3] - walls[wall, 1]
        length = math.sqrt(along_x**2 + along_y**2)
        row[0], row[1] = -along_y / length, along_x / length
        row[2] = row[1] * ahead_x - row[0] * ahead_y
        gap = row[0] * (walls[wall, 0] - x - ahead_x) + row[1] * (walls[wall, 1] - y - ahead_y)
        part = gap**2 / (_GATE**2 * (noise**2 + shift**2 + (turn * row[2]) ** 2))
        if part < 1:
            agreeing += 1
            weight = (1 - part) ** 2  # Tukey's
            for i in range(3):
                pull[i] += weight * row[i] * gap
                for j in range(3):
                    information[i, j] += weight * row[i] * row[j]
    return information, pull, agreeing / seen
