"""A camera's picture of painted planes, by warping them. It needs no OpenGL."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens
from roboyard_vision.settings import SimulatedOptics
from roboyard_wheelchair_arm.simulation.artwork import Canvas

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
        self._blank = np.tile(np.array(_ROOM, np.uint8), (lens.height, lens.width, 1))
        right, bottom = lens.width - 1, lens.height - 1
        self._corners = np.array([(0, 0, 1), (right, 0, 1), (0, bottom, 1), (right, bottom, 1)])
        # Drawing each frame's noise afresh would cost more than all else. It is the same in each
        # colour, so that turning a picture grey does not average it away.
        noise = random.standard_normal(2 * lens.width * lens.height, np.float32) * optics.noise
        self._noise = np.repeat(np.clip(noise + 128.5, 0, 255).astype(np.uint8), 3)
        self._picture: Array = self._blank.copy()

    def clear(self) -> None:
        self._picture[:] = self._blank

    def is_filled_by(self, canvas: Canvas, view: Array) -> bool:
        x, y, nearness = np.linalg.solve(self._homography(view), self._corners.T)
        inside = (canvas.left * nearness < x) & (x < canvas.right * nearness)
        return bool((inside & (canvas.bottom * nearness < y) & (y < canvas.top * nearness)).all())

    def cover(self, canvas: Canvas, view: Array) -> None:
        """With a plane that goes on beyond the canvas, by mirroring it."""
        texels, warp = self._level(canvas, view)
        cv2.warpPerspective(texels, warp, self._size, self._picture, borderMode=cv2.BORDER_REFLECT)
        nearness = np.linalg.inv(self._homography(view))[2]
        if (self._corners @ nearness).min() < 1 / _FARTHEST:
            v, u = np.ogrid[: self._size[1], : self._size[0]]
            past = nearness[0] * u < 1 / _FARTHEST - nearness[2] - nearness[1] * v
            cv2.copyTo(self._blank, past.view(np.uint8), self._picture)

    def draw(self, canvas: Canvas, view: Array) -> None:
        outline = [(canvas.left, canvas.top, 1), (canvas.right, canvas.top, 1)]
        outline += [(canvas.right, canvas.bottom, 1), (canvas.left, canvas.bottom, 1)]
        seen = _in_front(np.array(outline) @ self._homography(view).T)
        if not len(seen):
            return
        pixels = seen[:, :2] / seen[:, 2:]
        left, top = np.clip(pixels.min(axis=0), 0, self._size).astype(int).tolist()
        right, bottom = np.clip(pixels.max(axis=0) + 1, 0, self._size).astype(int).tolist()
        if right <= left or bottom <= top:
            return
        texels, warp = self._level(canvas, view)
        warp = np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]]) @ warp
        size, part = (right - left, bottom - top), self._picture[top:bottom, left:right]
        warped = cv2.warpPerspective(texels, warp, size, borderMode=cv2.BORDER_REPLICATE)
        if texels.shape[2] == 4:
            opacity = warped[..., 3].astype(np.float32) / 255
            colours = cv2.cvtColor(warped, cv2.COLOR_BGRA2BGR)
            part[:] = cv2.blendLinear(colours, part, opacity, 1 - opacity)
        else:
            mask = np.zeros(size[::-1], np.uint8)
            cv2.fillConvexPoly(mask, _fixed(pixels - (left, top)), (1,), cv2.LINE_8, _SHIFT)
            cv2.copyTo(warped, mask, part)

    def draw_pad(self, finger: Array, radius: float, faces: Iterable[float]) -> None:
        """The fingertip's pad: a cylinder along x of `finger`, given its far and near end."""
        for x, colour in zip(faces, (_PAD_EDGE, _PAD), strict=True):
            rim = np.column_stack([np.full(len(_RIM), x), radius * _RIM])
            seen = _in_front((rim @ finger[:3, :3].T + finger[:3, 3]) @ self._matrix.T)
            if len(seen):
                outline = _fixed(seen[:, :2] / seen[:, 2:])
                cv2.fillConvexPoly(self._picture, outline, colour, cv2.LINE_AA, _SHIFT)

    def develop(self, brightness: float) -> Array:
        width = 2 * math.ceil(2.2 * self._blur) + 1
        blurred = cv2.GaussianBlur(self._picture, (width, width), self._blur)
        start = 3 * self._random.integers(blurred.size // 3)
        noise = self._noise[start : start + blurred.size].reshape(blurred.shape)
        return cv2.addWeighted(blurred, brightness, noise, 1, -128)

    def _homography(self, view: Array) -> Array:
        return self._matrix @ view[:3, [0, 1, 3]]

    def _level(self, canvas: Canvas, view: Array) -> tuple[Array, Array]:
        """The copy of the canvas that suits its distance, and the map from its texels to pixels."""
        depth = abs(view[:3, 2] @ view[:3, 3]) / max(abs(view[2, 2]), 0.3)
        crowding = canvas.density * depth / self._matrix[0, 0] / _MOST_TEXELS
        texels = canvas.levels[min(math.ceil(math.log2(max(crowding, 1))), len(canvas.levels) - 1)]
        wide = (canvas.right - canvas.left) / texels.shape[1]
        high = (canvas.top - canvas.bottom) / texels.shape[0]
        places = [[wide, 0, canvas.left + wide / 2], [0, -high, canvas.top - high / 2], [0, 0, 1]]
        return texels, self._homography(view) @ places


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
    return np.array(kept)


def _fixed(pixels: Array) -> Array:
    return np.round(pixels * 2**_SHIFT).astype(np.int32)
