"""Finding a door in a scan: a gap in a straight wall."""

import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose

_ON_THE_WALL = 0.04  # m
_DEEPEST = 0.3  # m; so far behind the wall's face, points belong to the door's frame
_WALL_REACH = 1.5  # m to each side of where the door is expected
_NARROWEST, _WIDEST = 0.12, 1.6  # m, of what is taken for a door
_LEAST_POINTS = 6  # on each side of it


class Door(NamedTuple):
    pose: Pose  # the middle of its near face, with x leading through it
    width: float


def find_door(points: Array, expected: Pose, depth: float, angle: float) -> Door | None:
    """In a wall within `depth` m and `angle` rad of `expected`, in the frame of the `points`."""
    local = expected.inverse().place(points)
    local = local[np.abs(local[:, 1]) < _WALL_REACH]
    if (
        wall := _find_wall(local[np.abs(local[:, 0]) < depth + _WALL_REACH * angle], angle)
    ) is None:
        return None
    behind, across = wall.inverse().place(local).T
    edges = np.sort(across[(behind > -_ON_THE_WALL) & (behind < _DEEPEST)])
    face = across[np.abs(behind) < _ON_THE_WALL]
    widths = np.diff(edges)
    doors = []
    for i in np.flatnonzero((widths > _NARROWEST) & (widths < _WIDEST)):
        right, left = edges[i : i + 2].tolist()
        is_framed = min(np.sum(face <= right), np.sum(face >= left)) >= _LEAST_POINTS
        door = Door(expected.then(wall).then(Pose(0, (left + right) / 2)), left - right)
        if is_framed and not _is_shadow(points, door):
            doors.append(door)
    return min(doors, key=lambda door: expected.to(door.pose).distance, default=None)


def _find_wall(points: Array, angle: float) -> Pose | None:
    """The line that the most points lie on, by Hough's transform and least squares."""
    if len(points) < 2 * _LEAST_POINTS:
        return None
    angles = np.linspace(-angle, angle, 2 * math.ceil(angle / 0.02) + 1)
    depths = points @ [np.cos(angles), np.sin(angles)]
    bins = np.floor((depths - depths.min()) / _ON_THE_WALL).astype(int)
    count = bins.max() + 2
    votes = np.bincount(
        (bins + count * np.arange(len(angles))).ravel(), minlength=count * len(angles)
    ).reshape(-1, count)
    best, low = np.unravel_index(np.argmax(votes[:, :-1] + votes[:, 1:]), (len(angles), count - 1))
    wall = Pose(yaw=float(angles[best])).then(Pose(float(depths.min() + (low + 1) * _ON_THE_WALL)))
    for _ in range(3):
        behind, across = wall.inverse().place(points).T
        on_it = np.abs(behind) < _ON_THE_WALL
        if on_it.sum() < 2 * _LEAST_POINTS or np.ptp(across[on_it]) < 2 * _NARROWEST:
            return None
        slope, offset = _fit_line(across[on_it], behind[on_it])
        wall = wall.then(Pose(offset, 0, -math.atan(slope)))
    return wall


def _fit_line(x: Array, y: Array) -> tuple[float, float]:
    """The slope and offset, by least squares."""
    mean_x, mean_y = float(x.sum()) / len(x), float(y.sum()) / len(y)
    x = x - mean_x
    slope = float(x @ y) / float(x @ x)
    return slope, mean_y - slope * mean_x


def _is_shadow(points: Array, door: Door) -> bool:
    """Whether something nearer hides that part of the wall. The scan's origin is at 0."""
    sides = door.pose.place(np.array([(0, -0.4), (0, 0.4)]) * door.width)
    (right_x, right_y), (left_x, left_y) = sides
    between = (points @ (-right_y, right_x) > 0) & (points @ (left_y, -left_x) > 0)
    behind = door.pose.inverse().place(points[between])[:, 0]
    return bool(np.sum(behind < -_ON_THE_WALL) > len(behind) / 2)
