"""The camera on the finger: its lens, what it sees of the finger, and where the ranger is."""

import math
from dataclasses import replace

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description
from roboyard_motion.rigid import apply, invert
from roboyard_vision.lens import PLUMB_BOB, Lens

_FINGER_LENGTH = 0.12  # m behind the tip that are masked
_NEAREST = 0.01  # m before the lens


def mounted(description: Description, link: str) -> Array:
    """The pose in the optical frame of a link that moves with the camera."""
    camera, other = (Chain.of(description, each) for each in ("camera_optical", link))
    return invert(camera.pose(np.zeros(len(camera.names)))) @ other.pose(np.zeros(len(other.names)))


class Camera:
    """Turns the pictures of `lens` into those of `pinhole`, which has no distortion.

    `ranger` and `fingertip` are poses in the optical frame. `usable` is 0 where the straightened
    picture shows the finger, or nothing.
    """

    def __init__(self, lens: Lens, ranger: Array, fingertip: Array, finger_radius: float) -> None:
        self.lens, self.ranger = lens, ranger
        self.pinhole = replace(lens, distortion=(0.0,) * 5, model=PLUMB_BOB)
        self.usable = np.full((lens.height, lens.width), 255, np.uint8)
        self._sources: Array | None = None
        if self.pinhole != lens:
            pixels = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), axis=-1)
            self._sources = lens.project(self.pinhole.rays(pixels)).astype(np.float32)
            self.usable = (self.straighten(self.usable) == 255) * np.uint8(255)
        if finger_radius:
            self._mask(fingertip, finger_radius)

    def _mask(self, fingertip: Array, radius: float) -> None:
        along, turn = np.meshgrid(np.linspace(0, -_FINGER_LENGTH, 25), np.linspace(0, math.tau, 25))
        skin = np.stack([along, radius * np.cos(turn), radius * np.sin(turn)], axis=-1)
        skin = apply(fingertip, skin.reshape(-1, 3))
        if len(skin := skin[skin[:, 2] > _NEAREST]):
            outline = cv2.convexHull(self.pinhole.project(skin).round().astype(np.int32))
            cv2.fillConvexPoly(self.usable, outline, (0,))

    def straighten(self, picture: Array) -> Array:
        if self._sources is None:
            return picture
        return cv2.remap(picture, self._sources[..., 0], self._sources[..., 1], cv2.INTER_LINEAR)

    def rays(self, straight_pixels: Array) -> Array:
        """x and y at z = 1."""
        return (straight_pixels - (self.lens.cx, self.lens.cy)) / (self.lens.fx, self.lens.fy)
