"""Remembering spots on a map that grows and shifts."""

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.occupancy import OccupancyMap

_PITCH = 0.05  # m, to which points are rounded
_REACH = 0.1  # m round a point that count as marked


class Marks:
    def __init__(self) -> None:
        self._points = np.empty(0, complex)

    def add(self, points: Array) -> None:
        self._points = np.union1d(self._points, np.round(points / _PITCH) @ (1, 1j))

    def on(self, grid: OccupancyMap) -> Array:
        """Whether each cell is marked."""
        marked = np.zeros(grid.cells.shape, np.uint8)
        rows, columns, inside = locate(grid, self._points.view(float).reshape(-1, 2) * _PITCH)
        marked[rows[inside], columns[inside]] = 1
        size = 2 * round(_REACH / grid.resolution) + 1
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size))
        return cv2.dilate(marked, disc).view(bool)


def locate(grid: OccupancyMap, points: Array) -> tuple[Array, Array, Array]:
    """Each point's row and column, or those of the nearest cell; and whether it is on the map."""
    cells = np.floor(grid.to_cells(points)).astype(int)
    nearest = np.clip(cells, 0, np.array(grid.cells.shape[::-1]) - 1)
    return nearest[..., 1], nearest[..., 0], (cells == nearest).all(axis=-1)


def centres(grid: OccupancyMap, cells: Array) -> Array:
    """From rows of row and column, to rows of x and y."""
    return grid.to_metres(cells[..., ::-1] + 0.5)
