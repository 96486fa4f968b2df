"""Buildings to explore. Walls and furniture are solid, and what lies outside is unknown."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.planar import Pose

RESOLUTION = 0.05  # m
RING_LENGTH = 30.0  # m
_WALL, _BORDER = 0.15, 0.5  # m
_BEND = 0.8  # m, the radius of the ring's middle line at a corner
_RING_WIDTH = 1.8  # m
_RING_SIDES = (9.35, RING_LENGTH / 2 - 9.35 + (4 - math.pi) * _BEND)  # m, from corner to corner

Box = tuple[float, float, float, float]  # least x and y, greatest x and y


class FloorPlan(NamedTuple):
    grid: OccupancyMap
    start: Pose


def flat() -> FloorPlan:
    """Three rooms in 10 by 8 m: the largest has a door of 0.9 m to each of the others."""
    walls = [
        (5.0, 0.0, 5.15, 1.2),
        (5.0, 2.1, 5.15, 6.2),
        (5.0, 7.1, 5.15, 8.0),
        (5.15, 3.9, 10.0, 4.05),
    ]
    furniture = [
        (0.0, 4.0, 2.4, 4.5),  # a shelf that divides the living room
        (1.2, 7.2, 3.2, 8.0),
        (2.6, 0.0, 3.8, 0.5),
        (7.2, 1.5, 8.2, 2.4),
        (9.4, 3.1, 10.0, 3.9),
        (8.0, 5.4, 10.0, 6.8),
        (5.8, 4.05, 7.0, 4.6),
    ]
    return FloorPlan(_build(10.0, 8.0, walls + furniture), Pose(1.5, 1.8, 0.0))


def rooms() -> FloorPlan:
    """Two rooms in 4.8 by 2.6 m, with a door of 0.9 m."""
    boxes = [(2.4, 0.0, 2.55, 1.4), (2.4, 2.3, 2.55, 2.6), (4.4, 0.0, 4.8, 0.6)]
    return FloorPlan(_build(4.8, 2.6, boxes), Pose(0.9, 0.8, 0.0))


def ring() -> FloorPlan:
    """A corridor round a block, with a few pillars and cupboards along its walls."""
    length, width = (side + _RING_WIDTH for side in _RING_SIDES)
    block = (_RING_WIDTH, _RING_WIDTH, length - _RING_WIDTH, width - _RING_WIDTH)
    pillars = [
        (3.2, 0.0, 3.6, 0.2),
        (6.5, 1.6, 7.5, 1.8),
        (length - 0.2, 3.0, length, 3.8),
        (7.6, width - 0.2, 8.0, width),
        (3.4, width - 1.8, 4.0, width - 1.6),
        (0.0, 4.4, 0.2, 5.0),
    ]
    return FloorPlan(_build(length, width, [block, *pillars]), ring_path(0.0))


def ring_path(distance: float, offset: float = 0.0) -> Pose:
    """Counter-clockwise along the ring's middle line, and `offset` to its left. Laps add up."""
    laps, left = divmod(distance, RING_LENGTH)
    pose = Pose(_RING_WIDTH / 2 + _BEND, _RING_WIDTH / 2, laps * math.tau)
    for side in 2 * _RING_SIDES:
        for length, curvature in ((side - 2 * _BEND, 0.0), (math.pi / 2 * _BEND, 1 / _BEND)):
            pose = pose.along((1.0, 0.0, curvature), min(left, length))
            left = max(left - length, 0.0)
    return pose.then(Pose(0.0, offset))


def _build(length: float, width: float, solids: Sequence[Box]) -> OccupancyMap:
    """The floor reaches from the origin to `length` and `width`."""

    def index(metres: float) -> int:
        return round((metres + _BORDER) / RESOLUTION)

    cells = np.full((index(width + _BORDER), index(length + _BORDER)), UNKNOWN, np.int8)
    layers = [
        ((-_WALL, -_WALL, length + _WALL, width + _WALL), OCCUPIED),
        ((0.0, 0.0, length, width), FREE),
        *((box, OCCUPIED) for box in solids),
    ]
    for (left, bottom, right, top), value in layers:
        cells[index(bottom) : index(top), index(left) : index(right)] = value
    return OccupancyMap(cells, RESOLUTION, Pose(-_BORDER, -_BORDER))
