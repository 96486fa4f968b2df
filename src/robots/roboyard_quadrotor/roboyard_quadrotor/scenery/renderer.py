"""What a camera sees of a row of shelves, and where the goods truly are in its picture."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_quadrotor.layout import Layout
from roboyard_quadrotor.scenery.goods import Product, catalogue
from roboyard_quadrotor.scenery.painting import ACROSS, CORNER, DOWN, Painter
from roboyard_quadrotor.scenery.scene import Scene
from roboyard_quadrotor.scenery.stock import Placed
from roboyard_vision.lens import Lens

CAMERA = Lens(640, 368, 400.0, 400.0, 320.0, 184.0, (-0.28, 0.09, 0.001, -0.0005, -0.012))
NOISE = 3.0  # grey levels, RMS
_BLUR = (0.5, 1.0)  # px, the least and the most standard deviation
_OUTLINE = np.array([(u, v) for u in (0, 0.5, 1) for v in (0, 0.5, 1)])


class TrueBox(NamedTuple):
    """Round an item's front: a carton's without its sides, or all of a bottle or can.

    `box` is left, top, right and bottom, from the picture's corner. It includes what is hidden,
    and ends at the picture's edge.
    """

    item: Placed
    box: tuple[float, float, float, float]
    inside: float  # the share of the whole box that is in the picture
    hidden: float  # the share of the front in the picture that other things hide


class Renderer:
    """`random` draws the room, the light, the blur and the noise."""

    def __init__(
        self,
        layout: Layout,
        placed: Sequence[Placed],
        lens: Lens,
        random: np.random.Generator,
        products: Mapping[str, Product] | None = None,
    ) -> None:
        self.lens, self._placed, self._random = lens, list(placed), random
        self._scene = Scene(layout, placed, products or catalogue(), random)
        self._painter = Painter(lens, self._scene.textures)
        self._blur = np.sort(random.uniform(*_BLUR, 2))[::-1].tolist()  # more along the flight

    def render(self, camera: Array) -> Array:
        """8-bit RGB. `camera` is the pose of the optical frame in `map`."""
        faces, order = self._scene.seen_from(camera[:3, 3])
        return self._expose(self._painter.paint(camera, faces[order])[0])

    def render_with_boxes(self, camera: Array) -> tuple[Array, list[TrueBox]]:
        """Also each item whose front reaches into the picture, unknown goods too."""
        faces, order = self._scene.seen_from(camera[:3, 3])
        picture, areas = self._painter.paint(camera, faces[order])
        shown, whole = areas[np.argsort(order)[self._scene.fronts]].T
        seen = np.flatnonzero(whole >= 1)
        fronts = faces[self._scene.fronts[seen]][:, None]
        points = fronts[..., CORNER] - camera[:3, 3]
        points = (
            points + _OUTLINE[:, :1] * fronts[..., ACROSS] + _OUTLINE[:, 1:] * fronts[..., DOWN]
        )
        points = points @ camera[:3, :3]
        points[..., 2] = points[..., 2].clip(1e-3)
        pixels = self.lens.project(points) + 0.5
        boxes = np.hstack([pixels.min(axis=1), pixels.max(axis=1)])
        cut = boxes.clip(0, [self.lens.width, self.lens.height] * 2)
        inside = np.prod(cut[:, 2:] - cut[:, :2], 1) / np.prod(boxes[:, 2:] - boxes[:, :2], 1)
        hidden = 1 - shown[seen] / whole[seen]
        found = zip(seen, cut.tolist(), inside.tolist(), hidden.tolist(), strict=True)
        return self._expose(picture), [
            TrueBox(self._placed[index], tuple(box), *shares) for index, box, *shares in found
        ]

    def _expose(self, picture: Array) -> Array:
        picture = cv2.GaussianBlur(picture, (5, 5), self._blur[0], sigmaY=self._blur[1])
        start = self._random.integers(picture.size)
        up, down = (
            part[start:][: picture.size].reshape(picture.shape) for part in _noise(picture.size)
        )
        return cv2.subtract(cv2.add(picture, up), down)


@functools.lru_cache(maxsize=2)
def _noise(count: int) -> Array:
    """What to add and to subtract. Frames take a stretch, as drawing afresh would be slow."""
    noise = np.round(NOISE * np.random.default_rng(0).standard_normal(2 * count, np.float32))
    return np.stack([noise, -noise]).clip(0).astype(np.uint8)
