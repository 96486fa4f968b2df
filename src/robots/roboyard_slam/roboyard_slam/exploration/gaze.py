"""Aiming the camera at the walls that it has not seen, as a mecanum base can while it drives."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.occupancy import OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_slam.exploration.marks import Marks, locate

NEAREST = 0.5  # m; a depth camera is blind nearer by
_IN_FRONT = 0.06  # m. A mark lies this far before its wall, whose other side stays unseen.
_LEAST_WALL = 0.4  # m that are worth a turn
_PITCH = 0.1  # m, by which walls are measured
_TURNS = np.linspace(-math.pi, math.pi, 72, endpoint=False)
_DISCOUNTS = np.exp(-np.abs(_TURNS) / 2.0)  # over a turn of 2 rad, a view loses 63% of its worth
_EDGES = np.array([[-0.4], [0.4]])  # of the field's width, between which walls count
_LAPS = np.array([[-math.tau], [0], [math.tau]])  # for a view that reaches behind


class Gaze:
    """The camera is taken to look forwards. `field` is its width, or 0 before any picture."""

    def __init__(self, reach: float) -> None:
        self.field, self._reach = 0.0, reach
        self._marks = Marks()
        self._seen: tuple[OccupancyMap, Array] | None = None  # on the map last asked about

    def seen_on(self, grid: OccupancyMap) -> Array:
        if self._seen is None or self._seen[0] is not grid:
            self._seen = grid, self._marks.on(grid)
        return self._seen[1]

    def note_picture(self, pose: Pose, points: Array, field: float) -> None:
        """`points` are the lidar's, in the frame of `pose`."""
        spots, bearings = self._within_reach(pose, points)
        self._marks.add(spots[np.abs(bearings) < field / 2])
        self.field, self._seen = field, None

    def heading(self, grid: OccupancyMap, pose: Pose, points: Array) -> float | None:
        """None if nothing new is in reach."""
        if not self.field:
            return None
        spots, bearings = self._within_reach(pose, points)
        rows, columns, _ = locate(grid, spots)
        is_new = ~self.seen_on(grid)[rows, columns]
        _, kept = np.unique(np.round(spots[is_new] / _PITCH) @ (1, 1j), return_index=True)
        around = (np.sort(bearings[is_new][kept]) + _LAPS).ravel()
        right, left = around.searchsorted(_TURNS + self.field * _EDGES)
        walls = _PITCH * (left - right)
        worth = (walls >= _LEAST_WALL) * walls * _DISCOUNTS
        return pose.yaw + float(_TURNS[worth.argmax()]) if worth.any() else None

    def _within_reach(self, pose: Pose, points: Array) -> tuple[Array, Array]:
        around = pose.inverse().place(points)
        ranges = np.linalg.norm(around, axis=1)
        near = (ranges > NEAREST) & (ranges < self._reach)
        around = around[near] * (1 - _IN_FRONT / ranges[near, None])
        return pose.place(around), np.arctan2(around[:, 1], around[:, 0])
