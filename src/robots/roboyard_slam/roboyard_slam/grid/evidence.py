"""The occupancy grid: counts of what the keyframes saw, in tiles that are made when needed.

Counts are whole numbers, so a keyframe that the graph has moved is taken out exactly and put in
again, and the others stay as they are.
"""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.occupancy import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_slam.estimates import displacement, flatten
from roboyard_slam.grid.views import View
from roboyard_slam.mapping_settings import GridSettings

_TILE = 64  # cells
_BORDER = 10  # cells
_LEVER = 5.0  # m
_VOID, _FLOOR, _WALL = 1, 2, 3
_KINDS = np.array([_VOID, _FLOOR, _WALL], np.uint8)[:, None, None]
_WORN = 1  # a cell that more sweeps crossed than ended in
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))

_Key = tuple[int, int]


class EvidenceGrid:
    def __init__(self, settings: GridSettings) -> None:
        self._settings = settings
        self._counts: dict[_Key, Array] = {}
        self._cells: dict[_Key, Array] = {}
        self._drawn = np.empty((0, 4, 4))
        self._bounds: Array | None = None  # the least and the greatest cell, as x and y
        self.left_out: set[int] = set()  # keyframes that would have made the map too large

    def update(self, views: Sequence[View], poses: Array) -> None:
        """Draw the new keyframes, and those that have moved by over half a cell."""
        known = len(self._drawn)
        moves = displacement(self._drawn, poses[:known], _LEVER)
        self._drawn = np.concatenate([self._drawn, poses[known:]])
        stale = np.flatnonzero(moves > self._settings.resolution / 2).tolist()
        changed: set[_Key] = set()
        for i in [*stale, *range(known, len(poses))]:
            if i < known and i not in self.left_out:
                changed |= self._count(*self._paint(views[i], flatten(self._drawn[i])), np.subtract)
            self._drawn[i] = poses[i]
            picture, corner = self._paint(views[i], flatten(poses[i]))
            if self._make_room(corner, corner + picture.shape[::-1]):
                changed |= self._count(picture, corner, np.add)
                self.left_out.discard(i)
            else:
                self.left_out.add(i)
        for key in changed:
            self._cells[key] = self._classify(*self._counts[key])

    def as_map(self, robot: Pose) -> OccupancyMap:
        """Cropped to what is known, with a border. The robot's own cell is free."""
        size = self._settings.resolution
        own = np.floor(np.divide(robot[:2], size)).astype(np.int64)
        is_inside = self._make_room(own, own + 1)
        assert self._bounds is not None
        low, high = self._bounds[0] - _BORDER, self._bounds[1] + _BORDER
        cells = np.full((high - low)[::-1], UNKNOWN, np.int8)
        for key, in_tile, in_map in _overlaps(low, cells.shape):
            if key in self._cells:
                cells[in_map] = self._cells[key][in_tile]
        # Beams that graze a wall wear it away. Only a look behind it shows that it has gone.
        is_edge = cv2.dilate((cells == UNKNOWN).view(np.uint8), _CROSS).view(bool)
        is_worn = cells == _WORN
        cells[is_worn] = np.where(is_edge[is_worn], OCCUPIED, FREE)
        if is_inside:
            cells[own[1] - low[1], own[0] - low[0]] = FREE
        is_known = cells != UNKNOWN
        rows, columns = (np.flatnonzero(is_known.any(axis=axis)) for axis in (1, 0))
        bottom, left = rows[0] - _BORDER, columns[0] - _BORDER
        cells = cells[bottom : rows[-1] + _BORDER + 1, left : columns[-1] + _BORDER + 1].copy()
        return OccupancyMap(cells, size, Pose(*((low + (left, bottom)) * size).tolist()))

    def _paint(self, view: View, pose: Pose) -> tuple[Array, Array]:
        """What one keyframe says of each cell, and the cell at that picture's corner."""
        size = self._settings.resolution
        centre, void, floor, walls = (
            np.floor(pose.place(points.astype(float)) / size).astype(np.int64)
            for points in (np.zeros((1, 2)), view.void, view.floor, view.walls)
        )
        radius = int(self._settings.robot_radius / size + 1e-9)
        every = np.vstack([centre - radius, centre + radius, void, floor, walls.reshape(-1, 2)])
        corner = every.min(axis=0)
        picture = np.zeros((every.max(axis=0) - corner + 1)[::-1], np.uint8)
        for polygon, kind in ((void, _VOID), (floor, _FLOOR)):
            if len(polygon):
                cv2.fillPoly(picture, [(polygon - corner).astype(np.int32)], (kind,), cv2.LINE_4)
        cv2.circle(picture, (centre[0] - corner).tolist(), radius, (_FLOOR,), cv2.FILLED)
        segments = list((walls - corner).astype(np.int32))
        cv2.polylines(picture, segments, False, (_WALL,), 1, cv2.LINE_4)
        return picture, corner

    def _make_room(self, low: Array, high: Array) -> bool:
        if self._bounds is not None:
            low, high = np.minimum(low, self._bounds[0]), np.maximum(high, self._bounds[1])
            if np.prod(high - low + 2.0 * _BORDER) > MAX_CELLS:
                return False
        self._bounds = np.array([low, high])
        return True

    def _count(self, picture: Array, corner: Array, operation: np.ufunc) -> set[_Key]:
        changed = set()
        for key, in_tile, in_picture in _overlaps(corner, picture.shape):
            if (part := picture[in_picture]).any():
                if key not in self._counts:
                    self._counts[key] = np.zeros((len(_KINDS), _TILE, _TILE), np.int32)
                counts = self._counts[key][:, in_tile[0], in_tile[1]]
                operation(counts, part == _KINDS, out=counts)
                changed.add(key)
        return changed

    def _classify(self, voids: Array, floors: Array, walls: Array) -> Array:
        """A beam without a return never outweighs one with: it may have met glass or black."""
        cells = np.full(walls.shape, UNKNOWN, np.int8)
        cells[voids + floors > 0] = FREE
        cells[walls > 0] = _WORN
        cells[(walls > 0) & (walls >= self._settings.occupied_share * (walls + floors))] = OCCUPIED
        return cells


def _overlaps(
    corner: Array, shape: tuple[int, ...]
) -> Iterator[tuple[_Key, tuple[slice, slice], tuple[slice, slice]]]:
    """Each tile under a picture, and their common part as indices of the one and of the other."""
    columns = list(_spans(int(corner[0]), shape[1]))
    for row, tile_rows, rows in _spans(int(corner[1]), shape[0]):
        for column, tile_columns, own_columns in columns:
            yield (row, column), (tile_rows, tile_columns), (rows, own_columns)


def _spans(start: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    for tile in range(start // _TILE, (start + length - 1) // _TILE + 1):
        edge = tile * _TILE
        low, high = max(start, edge), min(start + length, edge + _TILE)
        yield tile, slice(low - edge, high - edge), slice(low - start, high - start)
