"""How often each part of the shelves has been in a picture, and from which side."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_quadrotor.inventory.items import Stretch, rounded
from roboyard_quadrotor.inventory.view import STEEPEST, View
from roboyard_quadrotor.layout import Layout

SECTORS = 6  # of the bearings from which a place can be seen
ENOUGH_LOOKS = 3  # for a place to count as seen
_CELL = 0.02  # m, about


def sector_of(bearing: Array) -> Array:
    return np.clip((bearing / STEEPEST + 1) / 2 * SECTORS, 0, SECTORS - 1).astype(int)


class Coverage:
    def __init__(self, layout: Layout) -> None:
        cells = round(layout.length / _CELL)
        self._cell = layout.length / cells
        self._looks = np.zeros((len(layout.boards), cells, SECTORS), np.int32)

    def add(self, view: View) -> None:
        cells = np.arange(self._index(view.x - view.reach), self._index(view.x + view.reach) + 1)
        x = (cells + 0.5) * self._cell
        levels = np.arange(len(self._looks))[:, None] + 1
        self._looks[:, cells, sector_of(view.bearing(x))] += view.shows(levels, x)

    def looks(self, level: int, x: float) -> Array:
        """How many pictures have shown this place, by sector."""
        return self._looks[level - 1, self._index(x)]

    def seen(self) -> tuple[Stretch, ...]:
        is_seen = np.pad(self._looks.sum(axis=2) >= ENOUGH_LOOKS, ((0, 0), (1, 1)))
        return tuple(
            Stretch(level, rounded(start), rounded(end))
            for level, row in enumerate(is_seen, 1)
            for start, end in np.flatnonzero(np.diff(row)).reshape(-1, 2) * self._cell
        )

    def _index(self, x: float) -> int:
        return min(max(math.floor(x / self._cell), 0), self._looks.shape[1] - 1)
