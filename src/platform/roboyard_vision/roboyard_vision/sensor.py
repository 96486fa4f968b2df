"""A simulated camera: a rendered picture, with a real sensor's faults."""

from collections.abc import Sequence

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens
from roboyard_vision.rendering import Renderer
from roboyard_vision.settings import SimulatedOptics
from roboyard_vision.solids import Solid


class SimulatedSensor:
    """`pose` is that of its optical frame. Changing it bumps the camera."""

    def __init__(self, lens: Lens, optics: SimulatedOptics, random: np.random.Generator) -> None:
        self.lens, self.pose = lens, optics.pose()
        self._optics, self._random = optics, random
        # Drawing every frame's noise afresh would cost more than rendering it.
        count = 2 * self.lens.width * self.lens.height
        self._noise = self._optics.noise * random.standard_normal(count, np.float32)
        self._renderer = Renderer(lens)

    def expose(self, solids: Sequence[Solid]) -> Array:
        """A frame of 8-bit grey."""
        picture = cv2.GaussianBlur(
            self._renderer.render(self.pose, solids), (0, 0), self._optics.blur
        )
        shift = np.column_stack([np.eye(2), self._random.normal(0, self._optics.jitter, 2)])
        size = (self.lens.width, self.lens.height)
        frame = cv2.warpAffine(picture, shift, size, borderMode=cv2.BORDER_REPLICATE)
        start = self._random.integers(frame.size)
        frame += self._noise[start : start + frame.size].reshape(frame.shape)
        return cv2.convertScaleAbs(np.maximum(frame, 0, out=frame))
