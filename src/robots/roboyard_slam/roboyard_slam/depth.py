"""Frames at a working size, and the points that their depth shows.

A depth camera's deviation grows with the depth squared, so that of inverse depth is constant. On a
plane, inverse depth is also linear in the pixels. Both make it the thing to average.
"""

import dataclasses
import functools

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_slam.readings import Frame
from roboyard_vision.lens import Lens

_NEAREST, _FARTHEST = 0.05, 100.0  # m; any other depth is a sensor's way to say that it has none
_STEP = 0.012  # 1/m. Pixels that differ by more from their surroundings are at an edge.


def resized(frame: Frame, width: int) -> Frame:
    """The same view, `width` pixels across."""
    rows, columns = frame.depth.shape
    if columns == width:
        return frame
    height = max(round(rows * width / columns), 1)
    across, down, lens = width / columns, height / rows, frame.lens
    blend = cv2.INTER_AREA if width < columns else cv2.INTER_CUBIC
    depth = np.asarray(frame.depth, np.float32)
    return frame._replace(
        colour=cv2.resize(frame.colour, (width, height), interpolation=blend),
        depth=cv2.resize(depth, (width, height), interpolation=cv2.INTER_NEAREST_EXACT),
        lens=dataclasses.replace(
            lens,
            width=width,
            height=height,
            fx=lens.fx * across,
            fy=lens.fy * down,
            cx=(lens.cx + 0.5) * across - 0.5,
            cy=(lens.cy + 0.5) * down - 0.5,
        ),
    )


def inverse(depth: Array) -> Array:
    """In 1/m, and NaN where there is no depth."""
    return 1 / np.where((depth > _NEAREST) & (depth < _FARTHEST), depth, np.nan).astype(np.float32)


def mended(frame: Frame) -> Frame:
    """With single missing depths filled in, where their neighbours lie on one surface."""
    raw = inverse(frame.depth)
    known, square = np.isfinite(raw), np.ones((3, 3), np.uint8)
    values = np.where(known, raw, 0)
    spread = cv2.dilate(values, square) - cv2.erode(np.where(known, raw, 1 / _NEAREST), square)
    share = cv2.blur(known.astype(np.float32), (3, 3))
    holes = ~known & (share > 0.4) & (spread < 3 * _STEP)
    raw[holes] = cv2.blur(values, (3, 3))[holes] / share[holes]
    return frame._replace(depth=1 / raw)


def surface(frame: Frame) -> Array:
    """Each pixel's point in the optical frame, or NaN. Smoothed, but not across edges."""
    raw = inverse(frame.depth)
    known = np.isfinite(raw)
    mean = cv2.blur(np.where(known, raw, 0), (3, 3))
    whole = cv2.erode(known.astype(np.uint8), np.ones((3, 3), np.uint8), borderValue=0) > 0
    smooth = np.where(whole & (np.abs(mean - raw) < _STEP), mean, raw)
    return rays(frame) / smooth[..., None]


def rays(frame: Frame) -> Array:
    """Each pixel's point at a depth of 1."""
    return _rays(frame.lens, *frame.depth.shape)


@functools.lru_cache(maxsize=8)
def _rays(lens: Lens, rows: int, columns: int) -> Array:
    pixels = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1)
    return lens.rays(pixels.astype(float)).astype(np.float32)
