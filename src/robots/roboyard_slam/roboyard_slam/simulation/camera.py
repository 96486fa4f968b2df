"""An RGB-D camera in a building, rendered without OpenGL.

Every wall reaches from floor to ceiling, so the wall that a pixel shows depends only on its
bearing. One fan of beams in the floor plan finds them all, however the camera is tilted.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.walls import cast
from roboyard_slam.simulation.building import Building
from roboyard_slam.simulation.textures import CEILING, FLOOR, paint
from roboyard_vision.lens import Lens

_FOCAL_LENGTH = 160 / math.tan(math.radians(69 / 2))
LENS = Lens(320, 240, _FOCAL_LENGTH, _FOCAL_LENGTH, 159.5, 119.5)
MOUNT = np.array([[0, 0, 1, 0.12], [-1, 0, 0, 0], [0, -1, 0, 0.45], [0, 0, 0, 1]], float)
NEAREST, FARTHEST = 0.3, 4.0  # m, of depth
DEPTH_NOISE = 0.004  # σ in m at 1 m; it grows with the square of the depth
PIXEL_NOISE = 2.0  # σ in grey levels
_BLUR = 0.5  # σ in pixels
_SIGHT = 60.0  # m
_BEAMS_PER_PIXEL = 16


class _Fan(NamedTuple):
    """What each beam meets."""

    faces: Array
    ranges: Array
    along: Array  # m from the face's start
    slants: Array  # by how much the face is foreshortened


class DepthCamera:
    def __init__(self, building: Building, lens: Lens, random: np.random.Generator) -> None:
        self._building, self._lens, self._random = building, lens, random
        pixels = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), axis=-1)
        rays = lens.rays(pixels)
        self._rays = np.nan_to_num(rays.reshape(-1, 3), nan=1.0).T.astype(np.float32, order="C")
        # Drawing every frame's noise afresh would cost a third as much as rendering it.
        self._noise = PIXEL_NOISE * random.standard_normal(2 * rays.size, np.float32)

    def see(self, pose: Array, brightness: float = 1.0) -> tuple[Array, Array]:
        """8-bit RGB, and depth in metres with NaN out of range, from this optical frame."""
        colour, depth = self.render(pose)
        start = self._random.integers(colour.size)
        colour = cv2.GaussianBlur(colour, (3, 3), _BLUR) * np.float32(255 * brightness)
        colour += self._noise[start : start + colour.size].reshape(colour.shape)
        depth[(depth < NEAREST) | (depth > FARTHEST)] = np.nan
        depth += DEPTH_NOISE * depth**2 * self._random.standard_normal(depth.shape, np.float32)
        return cv2.convertScaleAbs(np.maximum(colour, 0, out=colour)), depth

    def render(self, pose: Array) -> tuple[Array, Array]:
        """What a faultless camera would see: RGB from 0 to 1, and depth at any distance."""
        building, (x, y, z) = self._building, pose[:3, 3].tolist()
        heading = math.atan2(pose[1, 2], pose[0, 2])
        cos, sin = math.cos(heading), math.sin(heading)
        level = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ pose[:3, :3]
        ahead, left, up = level.astype(np.float32) @ self._rays
        bearings, run = np.arctan2(left, ahead), np.sqrt(ahead**2 + left**2) + 1e-9
        first, step = float(bearings.min()), 1 / (_BEAMS_PER_PIXEL * self._lens.fx)
        beams = ((bearings - first) / step + 0.5).astype(np.intp)
        fan = self._fan(x, y, heading + first, step, int(beams.max()) + 1)

        rise = np.abs(up) + 1e-6
        to_plane = np.where(up < 0, np.float32(abs(z)), np.float32(abs(building.height - z))) / rise
        to_wall = fan.ranges[beams] / run
        is_wall, depth = to_wall < to_plane, np.minimum(to_wall, to_plane)
        dx, dy, slant = cos * ahead - sin * left, sin * ahead + cos * left, fan.slants[beams]
        extent = depth / self._lens.fx + 1e-6
        # From a corner of the building, since 32 bits would not resolve a far origin's metres.
        corner_x, corner_y = building.walls[:1, :2].sum(axis=0).tolist()
        spots = np.array(
            [
                np.where(is_wall, fan.along[beams], x - corner_x + depth * dx),
                np.where(is_wall, z + depth * up, y - corner_y + depth * dy),
                extent * np.where(is_wall, slant, np.sqrt(1 + (dx / rise) ** 2)),
                extent * np.sqrt(1 + np.where(is_wall, up * slant / 2, dy / rise) ** 2),
            ],
            np.float32,
        )
        surfaces = np.where(is_wall, fan.faces[beams], np.where(up < 0, FLOOR, CEILING))
        colour = np.empty((len(depth), 3), np.float32)
        paint(surfaces, spots, building.faces, float(building.height), building.seed, colour)
        shape = self._lens.height, self._lens.width
        return colour.reshape(*shape, 3), depth.reshape(shape)

    def _fan(self, x: float, y: float, first: float, step: float, count: int) -> _Fan:
        building = self._building
        ranges, hits = cast(building.walls, x, y, first, step, count, _SIGHT)
        faces, along, slants = np.zeros(count, int), np.zeros(count), np.ones(count)
        (seen,) = np.nonzero(hits >= 0)
        faces[seen] = building.face_of[hits[seen]]
        start, direction = building.faces[faces[seen], :4].view(complex).T
        beam = np.exp(1j * (first + step * seen))
        along[seen] = ((complex(x, y) + ranges[seen] * beam - start) / direction).real
        slants[seen] = 1 / (np.abs((beam / direction).imag) + 1e-3)
        return _Fan(faces, *np.array([ranges, along, slants], np.float32))
