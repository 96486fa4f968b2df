"""Where the quadrotor may fly, and the sweep along the shelves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.description import Description
from roboyard_motion.tree import Tree
from roboyard_quadrotor.layout import Layout
from roboyard_quadrotor.settings import FenceSettings, SweepSettings

FACING = math.pi / 2  # the yaw at which it looks at the shelves
CAMERA, SCANNER, SONAR = "camera_optical", "lidar", "sonar"
_SLACK = 0.1  # m that a planned path keeps from the fence
_OVERRUN = 0.1  # m from each end of the row, at which a sweep turns
_HIGHEST_VIEW = 0.15  # m by which the camera may be off its height and still see a level


def mount_of(description: Description, link: str) -> Array:
    """The link's pose on the aircraft."""
    description.chain(link)  # refuses an unknown one
    tree = Tree(description)
    return tree.poses(np.zeros(len(tree.names)))[tree.links.index(link)]


def radius_of(description: Description) -> float:
    return float(description.numbers("roboyard/airframe", "radius")[0])


@dataclass(frozen=True)
class Fence:
    """A box in `map`, for the aircraft's centre."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, layout: Layout, settings: FenceSettings, radius: float) -> Self:
        keep, before = settings.clearance + radius, settings.shelf_clearance + radius
        lower = [keep - layout.end_room, keep - layout.aisle, settings.lowest]
        upper = [layout.length - lower[0], -before, layout.ceiling - settings.clearance]
        fence = cls(np.maximum(lower, settings.lower), np.minimum(upper, settings.upper))
        needs = (
            f"the row and its 'end_room' are {layout.length + 2 * layout.end_room:g} m long, but "
            f"it needs {2 * (keep + _SLACK):g} m",
            f"the aisle is {layout.aisle:g} m wide, but it needs {keep + before + 2 * _SLACK:g} m",
            f"the ceiling is {layout.ceiling:g} m high, but it needs "
            f"{settings.lowest + settings.clearance + 2 * _SLACK:g} m",
        )
        for axis in np.flatnonzero(fence.upper - fence.lower < 2 * _SLACK - 1e-9):
            is_the_rooms = upper[axis] - lower[axis] < 2 * _SLACK - 1e-9
            cause = needs[axis] if is_the_rooms else f"the fence's corners leave no {'xyz'[axis]}"
            raise InputError(f"There is no room to fly: {cause}.", "NO_ROOM")
        return fence

    def nearest(self, point: Array, slack: float = 0.0) -> Array:
        return np.clip(point, self.lower + slack, self.upper - slack)

    def excess(self, point: Array) -> float:
        """How far outside the point is. Too low does not count: that is how it takes off."""
        return max(*(point - self.upper).tolist(), *(self.lower - point)[:2].tolist(), 0.0)

    def refusal(self, point: Array) -> str:
        """Why this cannot be a goal, if it cannot."""
        for axis, value, lower, upper in zip("xyz", point, self.lower, self.upper, strict=True):
            if not lower - 1e-9 <= value <= upper + 1e-9:
                where = f"which keeps {axis} from {lower:.4g} to {upper:.4g} m"
                return f"{axis} = {value:.4g} m is outside the fence, {where}."
        return ""


class Sweep:
    """Level by level from the lowest, to and fro. Poses are rows of x, y, z and yaw."""

    def __init__(self, settings: SweepSettings, description: Description) -> None:
        layout = settings.layout
        self.fence = Fence.of(layout, settings.fence, radius_of(description))
        ahead, _, above = mount_of(description, CAMERA)[:3, 3]
        self._y = -settings.standoff - ahead
        self._heights = np.array(layout.boards) + settings.above_board - above
        self._ends = _OVERRUN, layout.length - _OVERRUN
        for level, height in enumerate(self._heights, 1):
            if abs(self.pose_before(0, level)[2] - height) > _HIGHEST_VIEW:
                raise InputError(
                    f"There is no room to fly: level {level} must be seen from a height of "
                    f"{height:.2f} m, but the fence keeps it from {self.fence.lower[2]:.2f} to "
                    f"{self.fence.upper[2]:.2f} m.",
                    "NO_ROOM",
                )

    def pose_before(self, x: float, level: int) -> Array:
        wanted = np.array([x, self._y, self._heights[level - 1]])
        return np.append(self.fence.nearest(wanted, _SLACK), FACING)

    def poses(self, start_x: float = 0.0) -> Array:
        """It begins at the end that is nearer to `start_x`."""
        ends = sorted(self._ends, key=lambda x: abs(x - start_x))
        levels = range(1, len(self._heights) + 1)
        return np.array([self.pose_before(x, n) for n in levels for x in ends[:: (-1) ** (n - 1)]])

    def second_looks(self, places: Sequence[tuple[float, int]], start: Array, most: int) -> Array:
        """For these x and levels, nearest first. One look serves all within half a metre."""
        left, chosen = [self.pose_before(*place) for place in places], [start]
        while left and len(chosen) <= most:
            chosen.append(min(left, key=lambda pose: math.dist(pose[:3], chosen[-1][:3])))
            left = [pose for pose in left if math.dist(pose[:3], chosen[-1][:3]) > 0.45]
        return np.reshape(chosen[1:], (-1, 4))
