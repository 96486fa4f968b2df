"""A photograph or scan of the whole sheet."""

import io
import warnings
from pathlib import Path
from typing import Self

import numpy as np
import shapely
from PIL import Image, ImageOps
from scipy.ndimage import map_coordinates

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, read_bytes

MAX_BYTES = 100 * MEGABYTE
MAX_PIXELS = 80_000_000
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
        data = read_bytes(path, MAX_BYTES)
        try:
            with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data)) as image:
                if image.width * image.height > MAX_PIXELS:
                    raise InputError(f"{path} has over {MAX_PIXELS // 10**6} million pixels.")
                upright = ImageOps.exif_transpose(image)
                # Converting a 16-bit scan to 8 bits would clip it.
                grey = np.asarray(upright if upright.mode.startswith("I") else upright.convert("L"))
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
            raise InputError(f"{path} is not a whole PNG, JPEG or TIFF picture.") from None
        return cls(grey, sheet_size, corners)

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
