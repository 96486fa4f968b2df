"""A simulated camera: a rendered picture, with a real sensor's faults."""

import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens
from roboyard_vision.rendering import Renderer
from roboyard_vision.settings import SimulatedOptics
from roboyard_vision.solids import Solid
from roboyard_vision.tracing import BACKGROUND, TILE

_BAND = 6  # rows of tiles that are blurred together


class SimulatedSensor:
    """`pose` is that of its optical frame. Changing it bumps the camera."""

    def __init__(self, lens: Lens, optics: SimulatedOptics, random: np.random.Generator) -> None:
        self.lens, self.pose = lens, optics.pose()
        self._optics, self._random = optics, random
        # Drawing every frame's noise afresh would cost more than rendering it.
        count = 2 * self.lens.width * self.lens.height
        self._noise = self._optics.noise * random.standard_normal(count, np.float32)
        self._empty = np.rint(self._noise + BACKGROUND).clip(0, 255).astype(np.uint8)
        self._blur = np.ravel(cv2.getGaussianKernel(round(8 * optics.blur + 1) | 1, optics.blur))
        self._renderer = Renderer(lens)

    def expose(self, solids: Sequence[Solid]) -> Array:
        """A frame of 8-bit grey."""
        picture, taken = self._renderer.update(self.pose, solids)
        across, down = map(self._kernel, self._random.normal(0, self._optics.jitter, 2))
        start = self._random.integers(picture.size)
        noise = self._noise[start : start + picture.size].reshape(picture.shape)
        frame = self._empty[start : start + picture.size].reshape(picture.shape).copy()
        reach = max(len(across), len(down)) // 2
        for rows, columns in _patches(taken, reach):
            top, left = max(rows.start - reach, 0), max(columns.start - reach, 0)
            around = picture[top : rows.stop + reach, left : columns.stop + reach]
            blurred = cv2.sepFilter2D(around, -1, across, down)
            blurred = blurred[
                rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
            ]
            cv2.add(blurred, noise[rows, columns], frame[rows, columns], dtype=cv2.CV_8U)
        return frame

    def _kernel(self, shift: float) -> Array:
        """The blur along one axis, and in the same pass a shift by linear interpolation."""
        reach = math.ceil(abs(shift))
        tent = np.maximum(1 - np.abs(np.arange(-reach, reach + 1) + shift), 0)
        return np.convolve(self._blur, tent).astype(np.float32)


def _patches(taken: Array, reach: int) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of pixels that cover all within `reach` px of the tiles that are taken."""
    tiles = math.ceil(reach / TILE)
    near = cv2.dilate(taken.view(np.uint8), np.ones((2 * tiles + 1,) * 2, np.uint8))
    for top in range(0, len(near), _BAND):
        wanted = np.concatenate([[0], near[top : top + _BAND].max(axis=0), [0]])
        for left, right in (TILE * np.flatnonzero(np.diff(wanted))).reshape(-1, 2).tolist():
            yield slice(top * TILE, (top + _BAND) * TILE), slice(left, right)
