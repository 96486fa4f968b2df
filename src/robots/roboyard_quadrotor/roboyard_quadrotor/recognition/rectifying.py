"""Undoing a lens's distortion, as (1) to (6) of the paper."""

import dataclasses
import functools

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import PLUMB_BOB, Lens


def rectified(lens: Lens) -> Lens:
    """It keeps the focal length and the centre, so a barrel lens loses the rim of its view."""
    return dataclasses.replace(lens, distortion=(0.0,) * 5, model=PLUMB_BOB)


def rectify(picture: Array, lens: Lens) -> Array:
    return cv2.remap(picture, *_sources(lens), cv2.INTER_LINEAR)


@functools.lru_cache(maxsize=2)
def _sources(lens: Lens) -> tuple[Array, Array]:
    u, v = np.meshgrid(np.arange(lens.width), np.arange(lens.height))
    rays = np.dstack([(u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, np.ones(u.shape)])
    x, y = lens.project(rays).transpose(2, 0, 1).astype(np.float32, order="C")
    return x, y
