"""A camera's picture of painted planes, by warping them. It needs no OpenGL."""

import math
from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens
from roboyard_vision.settings import SimulatedOptics
from roboyard_wheelchair_arm.simulation.artwork import Canvas, filled

Box = tuple[int, int, int, int]  # left, top, right and bottom, in pixels

_SPARE = 8  # pixels
_ROOM = (118, 124, 128)  # what is seen past the wall
_NEAREST, _FARTHEST = 0.003, 6.0  # m
_MOST_TEXELS = 1.5  # to a pixel; more would alias
_PAD, _PAD_EDGE = (36, 58, 176), (28, 42, 128)
_RIM = np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0, math.tau, 48, endpoint=False)])
_SHIFT = 4  # bits of a pixel, to which outlines are placed


class Film:
    """One picture after another. A `view` is a plane's pose in the optical frame."""

    def __init__(self, lens: Lens, optics: SimulatedOptics, random: np.random.Generator) -> None:
        self._matrix, self._size = lens.matrix, (lens.width, lens.height)
        self._blur, self._random = optics.blur, random
        self._blank = filled(lens.height, lens.width, _ROOM)
        right, bottom = lens.width - 1, lens.height - 1
        self._corners = np.array([(0, 0, 1), (right, 0, 1), (0, bottom, 1), (right, bottom, 1)])
        # Drawing each frame's noise afresh would cost more than all else. It is the same in each
        # colour, so that turning a picture grey does not average it away.
        noise = random.standard_normal(2 * lens.width * lens.height, np.float32) * optics.noise
        self._noise = np.repeat(np.clip(noise + 128.5, 0, 255).astype(np.uint8), 3)
        self._picture: Array = self._blank.copy()
        self._blurred: Array = self._blank.copy()

    def clear(self) -> None:
        self._picture[:] = self._blank

    def draw_wall(self, wall: Canvas, front: Canvas, view: Array) -> None:
        """`front` lies on `wall`, whose edges go on for ever."""
        homography, (width, height) = self._matrix @ view[:3, [0, 1, 3]], self._size
        outline = _in_front(_corners(front) @ homography.T)
        pixels = outline[:, :2] / outline[:, 2:]
        left, top, right, bottom = self._within(pixels)
        texels, warp = self._level(wall, view)
        for box in (
            (0, 0, width, top),
            (0, top, left, bottom),
            (right, top, width, bottom),
            (0, bottom, width, height),
        ):
            self._warp(texels, warp, box, cv2.BORDER_REPLICATE)
        if len(pixels):
            (box,) = self._around(pixels[None])
            self._warp(*self._level(front, view), box, cv2.BORDER_TRANSPARENT)
        nearness = np.linalg.inv(homography)[2]
        if (self._corners @ nearness).min() < 1 / _FARTHEST:
            v, u = np.ogrid[:height, :width]
            past = nearness[0] * u < 1 / _FARTHEST - nearness[2] - nearness[1] * v
            cv2.copyTo(self._blank, past.view(np.uint8), self._picture)

    def draw_cut_outs(self, canvases: Sequence[Canvas], places: Array, view: Array) -> None:
        """They are of one size, and each has its origin at its place in the plane."""
        homography = self._matrix @ view[:3, [0, 1, 3]]
        shifts = np.column_stack([places, np.zeros(len(places))])
        outlines = (_corners(canvases[0]) + shifts[:, None]) @ homography.T
        seen = np.flatnonzero(outlines[..., 2].min(axis=1) > _NEAREST)
        boxes = self._around(outlines[seen, :, :2] / outlines[seen, :, 2:])
        level = self._level_of(canvases[0], view)
        to_plane = _to_plane(canvases[0], level)
        for index, (left, top, right, bottom) in zip(seen.tolist(), boxes, strict=True):
            if right <= left or bottom <= top:
                continue
            moved = to_plane.copy()
            moved[:, 2] += shifts[index]
            warp, size = _shift(left, top) @ homography @ moved, (right - left, bottom - top)
            warped = cv2.warpPerspective(canvases[index].levels[level], warp, size)
            opacity = warped[..., 3] * np.float32(1 / 255)
            part = self._picture[top:bottom, left:right]
            colours = cv2.cvtColor(warped, cv2.COLOR_BGRA2BGR)
            cv2.blendLinear(colours, part, opacity, 1 - opacity, part)

    def draw_pad(self, finger: Array, radius: float, faces: Iterable[float]) -> None:
        """The fingertip's pad: a cylinder along x of `finger`, given its far and near end."""
        for x, colour in zip(faces, (_PAD_EDGE, _PAD), strict=True):
            rim = np.column_stack([np.full(len(_RIM), x), radius * _RIM])
            seen = _in_front((rim @ finger[:3, :3].T + finger[:3, 3]) @ self._matrix.T)
            if len(seen):
                outline = _fixed(seen[:, :2] / seen[:, 2:])
                cv2.fillConvexPoly(self._picture, outline, colour, cv2.LINE_AA, _SHIFT)

    def blur(self) -> None:
        """Once, when all is drawn."""
        width = 2 * math.ceil(2.2 * self._blur) + 1
        cv2.GaussianBlur(self._picture, (width, width), self._blur, self._blurred)

    def develop(self, brightness: float) -> Array:
        """What was last blurred, with fresh noise."""
        start = 3 * self._random.integers(self._blurred.size // 3)
        noise = self._noise[start : start + self._blurred.size].reshape(self._blurred.shape)
        return cv2.addWeighted(self._blurred, brightness, noise, 1, -128)

    def _around(self, outlines: Array) -> list[Box]:
        boxes = np.hstack([outlines.min(axis=1), outlines.max(axis=1) + 1])
        return list(map(tuple, np.clip(boxes, 0, 2 * self._size).astype(int).tolist()))

    def _within(self, outline: Array) -> Box:
        """A box inside a quadrilateral that is nearly upright. For any other, an empty one."""
        if len(outline) == 4:
            (_, left, right, _), (_, top, bottom, _) = np.sort(outline, axis=0).T
            inner = np.array([[(left, top), (right, bottom)]]) + np.array([[_SPARE], [-_SPARE]])
            ((left, top, right, bottom),) = self._around(inner)
            contour = outline.astype(np.float32)
            corners = [(u, v) for u in (left, right) for v in (top, bottom)]
            if all(cv2.pointPolygonTest(contour, each, True) > _SPARE / 2 for each in corners):
                return left, top, right, bottom
        return 0, 0, 0, 0

    def _warp(self, texels: Array, warp: Array, box: Box, border: int) -> None:
        left, top, right, bottom = box
        if right > left and bottom > top:
            size, part = (right - left, bottom - top), self._picture[top:bottom, left:right]
            cv2.warpPerspective(texels, _shift(left, top) @ warp, size, part, borderMode=border)

    def _level_of(self, canvas: Canvas, view: Array) -> int:
        """Which of its copies suits the distance."""
        depth = abs(view[:3, 2] @ view[:3, 3]) / max(abs(view[2, 2]), 0.3)
        crowding = canvas.density * depth / self._matrix[0, 0] / _MOST_TEXELS
        return min(math.ceil(math.log2(max(crowding, 1))), len(canvas.levels) - 1)

    def _level(self, canvas: Canvas, view: Array) -> tuple[Array, Array]:
        """That copy, and the map from its texels to pixels."""
        level = self._level_of(canvas, view)
        return canvas.levels[level], self._matrix @ view[:3, [0, 1, 3]] @ _to_plane(canvas, level)


def _corners(canvas: Canvas) -> Array:
    left, bottom, right, top = canvas.left, canvas.bottom, canvas.right, canvas.top
    return np.array([(left, top, 1), (right, top, 1), (right, bottom, 1), (left, bottom, 1)])


def _to_plane(canvas: Canvas, level: int) -> Array:
    """From the texels of one of its copies."""
    rows, columns = canvas.levels[level].shape[:2]
    wide, high = (canvas.right - canvas.left) / columns, (canvas.top - canvas.bottom) / rows
    left, top = canvas.left + wide / 2, canvas.top - high / 2
    return np.array([[wide, 0, left], [0, -high, top], [0, 0, 1]])


def _shift(left: int, top: int) -> Array:
    return np.array([[1.0, 0, -left], [0, 1, -top], [0, 0, 1]])


def _in_front(outline: Array) -> Array:
    """The part of a convex polygon that is before the lens. The last coordinate is its depth."""
    if outline[:, 2].min() >= _NEAREST:
        return outline
    kept = []
    for a, b in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        if a[2] >= _NEAREST:
            kept.append(a)
        if (a[2] >= _NEAREST) != (b[2] >= _NEAREST):
            kept.append(a + (b - a) * (_NEAREST - a[2]) / (b[2] - a[2]))
    return np.reshape(kept, (-1, 3))


def _fixed(pixels: Array) -> Array:
    return np.round(pixels * 2**_SHIFT).astype(np.int32)
