"""A photograph or scan of the whole sheet."""

from pathlib import Path
from typing import Self

import numpy as np
import shapely
from scipy.ndimage import map_coordinates

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_vision.pictures import read_grey

LEAST_PIXELS_PER_METRE = 3000
_CORNERS = np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)])  # clockwise from the top left


class SheetPhoto:
    """`corners` are the sheet's, in pixels, clockwise from its top left; by default the image's."""

    def __init__(self, grey: Array, sheet_size: float, corners: Array | None = None) -> None:
        height, width = grey.shape
        if corners is None:
            corners = np.array([(0, 0), (width, 0), (width, height), (0, height)])
        outline = shapely.Polygon(corners)
        if not (outline.is_valid and shapely.box(0, 0, width, height).covers(outline)):
            raise InputError(
                f"The sheet's corners must lie in the picture, of {width} × {height} pixels, and "
                "go clockwise from the top left."
            )
        self._scale = np.sqrt(outline.area) / sheet_size
        if self._scale < LEAST_PIXELS_PER_METRE:
            raise InputError(
                f"The picture has {self._scale / 1e3:.1f} pixels per mm of sheet, "
                f"but needs {LEAST_PIXELS_PER_METRE / 1e3:g}."
            )
        self.grey = grey
        self._half = sheet_size / 2
        rows = []
        for (x, y), (u, v) in zip(_CORNERS, corners, strict=True):
            rows += [(x, y, 1, 0, 0, 0, -u * x, -u * y), (0, 0, 0, x, y, 1, -v * x, -v * y)]
        self._homography = np.append(np.linalg.solve(rows, corners.ravel()), 1).reshape(3, 3)

    @classmethod
    def read(cls, path: Path, sheet_size: float, corners: Array | None = None) -> Self:
        return cls(read_grey(path, upright=True), sheet_size, corners)

    def patch(self, x: float, y: float, reach: float) -> tuple[Array, Array, float]:
        """Points on the sheet around (x, y) as x + iy, their grey levels, and the area of each."""
        step = 1 / self._scale
        offsets = np.arange(-reach, reach, step)
        xs, ys = (centre + offsets[np.abs(centre + offsets) < self._half] for centre in (x, y))
        points = xs + 1j * ys[:, None]
        on_sheet = [points.real / self._half, points.imag / self._half, np.ones(points.shape)]
        u, v, w = np.tensordot(self._homography, on_sheet, axes=1)
        centres = [v / w - 0.5, u / w - 0.5]
        return points, map_coordinates(self.grey, centres, float, order=1, mode="nearest"), step**2
