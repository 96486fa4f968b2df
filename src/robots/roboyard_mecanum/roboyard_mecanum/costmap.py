"""How much room there is at each place: by the map, and by what the lidar has seen beyond it."""

import math

import numpy as np
from scipy.ndimage import map_coordinates

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.free_space import distance_field
from roboyard_motion.occupancy import FREE, MAX_CELLS, OCCUPIED, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan
from roboyard_motion.scans import to_points

SIGHT = 4.0  # m; further points are left for later, when they are more exact
_COARSEST = 0.06  # m
_EXPLAINED = 0.12  # m from a wall of the map
_SEEN_THROUGH = 0.2  # m
_BLANK_BORDER = 6.0  # m round start and goal


class Costmap:
    """`seen` has the centres of the cells that the lidar has added. Beyond the edge is a wall."""

    def __init__(self, grid: OccupancyMap, allow_unknown: bool = False) -> None:
        self.source, self.allow_unknown = grid, allow_unknown
        split = math.ceil(grid.resolution / _COARSEST)
        if grid.cells.size * split**2 > MAX_CELLS:
            raise InputError(
                f"The map is too large to drive on: over {MAX_CELLS:,} cells of {_COARSEST} m.",
                "INVALID_MAP",
            )
        blocked = grid.blocked(allow_unknown).repeat(split, axis=0).repeat(split, axis=1)
        self._mapped = np.pad(blocked, 1, constant_values=True)
        size = grid.resolution / split
        cells = np.where(self._mapped, np.int8(OCCUPIED), np.int8(FREE))
        self.grid = OccupancyMap(cells, size, grid.origin.then(Pose(-size, -size)))
        self._mapped_room = self.room = self._room_in(self._mapped)
        self.forget()

    @classmethod
    def blank(cls, start: Pose, goal: Pose) -> "Costmap":
        """For a place without a map."""
        low = np.minimum(start[:2], goal[:2]) - _BLANK_BORDER
        size = np.abs(np.subtract(start[:2], goal[:2])) + 2 * _BLANK_BORDER
        if size.max() > 100:
            raise InputError("Without a map, a goal must be within 88 m.", "GOAL_OUTSIDE_MAP")
        columns, rows = np.ceil(size / 0.05).astype(int)
        return cls(OccupancyMap(np.zeros((rows, columns), np.int8), 0.05, Pose(*low.tolist())))

    def forget(self) -> None:
        self._cells, self.seen = np.empty(0, np.int64), np.empty((0, 2))

    def see(self, pose: Pose, scan: Scan, beside_walls: bool = False) -> None:
        """Add what is near and not on the map, and drop what the beams now pass through."""
        x, y = pose.inverse().place(self.seen).T
        beams = np.rint((np.arctan2(y, x) - scan.first) % math.tau / scan.step).astype(int)
        # A merged scan has empty beams between full ones, so only a far point proves a place free.
        around = scan.ranges.take(beams[:, None] + np.arange(-6, 7), mode="wrap").min(axis=1)
        is_passed = np.hypot(x, y) < np.minimum(around - _SEEN_THROUGH, SIGHT)
        self._cells = self._cells[~(is_passed & (beams < len(scan.ranges)))]
        near = np.where(scan.ranges < SIGHT, scan.ranges, math.inf)
        self.add(pose.place(to_points(near, scan.first, scan.step)), beside_walls)

    def add(self, points: Array, beside_walls: bool = True) -> None:
        """Without `beside_walls`, a point next to a wall of the map is taken for that wall."""
        columns, rows = np.floor(self.grid.to_cells(points)).astype(np.int64).T
        height, width = self._mapped.shape
        is_inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        cells = (rows * width + columns)[is_inside]
        is_new = self._mapped_room.ravel()[cells] > (0.0 if beside_walls else _EXPLAINED)
        self._cells = np.union1d(self._cells, cells[is_new])
        self.seen = self.grid.to_metres(np.column_stack(np.divmod(self._cells, width)[::-1]) + 0.5)

    def refresh(self) -> None:
        """Bring `room` up to what has been seen."""
        self.room = self._mapped_room
        if len(self._cells):
            blocked = self._mapped.copy()
            blocked.ravel()[self._cells] = True
            self.room = self._room_in(blocked)

    def room_at(self, points: Array) -> Array:
        """The distance from each to the nearest obstacle, as of the last `refresh`."""
        places = self.grid.to_cells(points.reshape(-1, 2)).T[::-1] - 0.5
        return map_coordinates(self.room, places, order=1, mode="nearest").reshape(
            points.shape[:-1]
        )

    def _room_in(self, blocked: Array) -> Array:
        return (distance_field(blocked) - 0.5) * self.grid.resolution
