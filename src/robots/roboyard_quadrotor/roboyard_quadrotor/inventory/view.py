"""What one picture shows of the shelves: which stretches, and where its boxes stand on them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from roboyard_core.arrays import Array
from roboyard_quadrotor.layout import Layout
from roboyard_vision.lens import Lens

STEEPEST = 0.75  # the tangent of the most oblique look that counts; beyond, goods hide each other
_COARSEST = 200  # px/m; in a coarser picture an item is too small to be recognised
_EDGE = 3  # px; a box that comes nearer to the picture's edge may be cut by it
_ROOM = (0.1, 0.25)  # m; the width and height that must be in the picture to show a place
_OFF_BOARD = 0.15  # m; how far the pose's error may lift or sink all of a frame's boxes
_OUT_OF_LINE = 0.09  # m; and how far one may stand from the others, such as with its foot hidden
_SAME = 0.5  # two boxes are of one item if they share this part of the narrower one

Box = tuple[float, float, float, float]  # left, top, right and bottom, in px from the corner


class Detected(Protocol):
    @property
    def product(self) -> str: ...
    @property
    def score(self) -> float: ...
    @property
    def box(self) -> Box: ...


@dataclass
class Sighting:
    """An item in one picture. `scores` has each product that it was taken for."""

    level: int
    x: float
    width: float
    height: float
    scores: dict[str, float]
    box: Box


def overlap(x: float, width: float, other_x: float, other_width: float) -> float:
    """The part of the narrower of two spans that they share; negative if they lie apart."""
    narrower = min(width, other_width)
    return min((width + other_width) / 2 - abs(x - other_x), narrower) / narrower


class View:
    """The plane of the goods' fronts, from a camera whose optical frame has `pose` in `map`."""

    def __init__(self, layout: Layout, lens: Lens, pose: Array) -> None:
        self._layout, self._lens = layout, lens
        self._turn, self._eye = pose[:3, :3], pose[:3, 3]
        self.x, self.distance = float(self._eye[0]), layout.setback - float(self._eye[1])
        self.reach = STEEPEST * self.distance  # to either side

    @property
    def is_of_use(self) -> bool:
        is_known = bool(np.isfinite(self._turn).all() and np.isfinite(self._eye).all())
        return is_known and 0.1 < self.distance < self._lens.fx / _COARSEST

    def bearing(self, x: Array | float) -> Array:
        """The tangent of the angle at which the camera looks at x."""
        return np.subtract(x, self.x) / self.distance

    def shows(self, level: Array, x: Array) -> Array:
        """Whether an item that stood there would be whole in the picture."""
        board = np.array(self._layout.boards)[level - 1]
        x, board = np.broadcast_arrays(x, board)
        corners = np.full((*x.shape, 4, 3), self._layout.setback)
        corners[..., 0] = x[..., None] + np.array([-0.5, 0.5, -0.5, 0.5]) * _ROOM[0]
        corners[..., 2] = board[..., None] + np.array([0, 0, 1, 1]) * _ROOM[1]
        points = (corners - self._eye) @ self._turn
        is_ahead = np.hypot(points[..., 0], points[..., 1]) < _widest(self._lens) * points[..., 2]
        pixels = self._lens.project(np.where(is_ahead[..., None], points, [0.0, 0.0, 1.0]))
        is_square_on = np.maximum(abs(x - self.x), abs(board - self._eye[2])) <= self.reach
        return (is_ahead & self._is_inside(pixels)).all(axis=-1) & is_square_on

    def sightings(self, detections: Sequence[Detected]) -> list[Sighting]:
        """Of the boxes that are whole, and stand on a board in a place that the picture shows."""
        detections = sorted(detections, key=lambda detection: -detection.score)
        boxes = np.reshape([detection.box for detection in detections], (-1, 2, 2)) - 0.5
        left, right, top, bottom = self._sides(boxes)
        x, width, height = (left + right) / 2, right - left, top - bottom
        lifts = bottom[:, None] - self._layout.boards
        level = np.nan_to_num(abs(lifts), nan=np.inf).argmin(axis=1) + 1
        lift = lifts[np.arange(len(level)), level - 1]
        kept = self._is_inside(boxes).all(axis=1) & (abs(lift) < _OFF_BOARD)
        kept &= (width > 0) & (height > 0) & self.shows(level, np.nan_to_num(x))
        if kept.any():
            kept &= abs(lift - np.median(lift[kept])) < _OUT_OF_LINE

        found: list[Sighting] = []
        for i in np.flatnonzero(kept):
            product, score, box = detections[i].product, detections[i].score, detections[i].box
            for other in found:
                if (
                    other.level == level[i]
                    and overlap(x[i], width[i], other.x, other.width) > _SAME
                ):
                    other.scores.setdefault(product, score)
                    break
            else:
                sizes = float(x[i]), float(width[i]), float(height[i])
                found.append(Sighting(int(level[i]), *sizes, {product: score}, box))
        return found

    def _sides(self, boxes: Array) -> tuple[Array, Array, Array, Array]:
        """The x of each box's left and right, and the z of its top and bottom. NaN if none."""
        middles = np.repeat(boxes.mean(axis=1, keepdims=True), 4, axis=1)
        middles[:, :2, 0], middles[:, 2:, 1] = boxes[..., 0], boxes[..., 1]
        rays = self._lens.rays(middles) @ self._turn.T
        ahead = np.where(rays[..., 1:2] > 1e-6, rays[..., 1:2], np.nan)
        points = self._eye + rays * self.distance / ahead
        return points[:, 0, 0], points[:, 1, 0], points[:, 2, 2], points[:, 3, 2]

    def _is_inside(self, pixels: Array) -> Array:
        far = np.array([self._lens.width, self._lens.height]) - 1 - _EDGE
        return ((pixels >= _EDGE) & (pixels <= far)).all(axis=-1)


@functools.lru_cache(maxsize=4)
def _widest(lens: Lens) -> float:
    """The tangent of the widest ray in the picture. Further out, a lens's polynomial folds back."""
    grid = np.meshgrid(np.linspace(0, lens.width - 1, 21), np.linspace(0, lens.height - 1, 21))
    rays = lens.rays(np.stack(grid, axis=-1))
    return float(np.nan_to_num(np.hypot(rays[..., 0], rays[..., 1])).max())
