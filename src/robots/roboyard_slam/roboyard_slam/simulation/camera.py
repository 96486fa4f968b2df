"""An RGB-D camera in a building, rendered without OpenGL.

Every wall reaches from floor to ceiling, so the wall that a pixel shows depends only on its
bearing. One fan of beams in the floor plan finds them all, however the camera is tilted.
"""

import math

import cv2
import numpy as np
from numba import njit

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
_BEAMS_PER_PIXEL = 4


class DepthCamera:
    def __init__(self, building: Building, lens: Lens, random: np.random.Generator) -> None:
        self._building, self._lens, self._random = building, lens, random
        pixels = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), axis=-1)
        rays = lens.rays(pixels)
        self._rays = np.nan_to_num(rays.reshape(-1, 3), nan=1.0)
        self._rim = np.vstack([rays[0], rays[-1], rays[:, 0], rays[:, -1]])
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
        building, count = self._building, len(self._rays)
        pose = np.array(pose, float, order="C")
        heading, half, hits = self._fan(pose)
        surfaces, spots = np.empty(count, np.int64), np.empty((count, 4))
        colour, depth = np.empty((count, 3), np.float32), np.empty(count, np.float32)
        scene = building.walls, building.face_of, building.faces, float(building.height)
        _trace(
            self._rays, 1 / self._lens.fx, pose, heading, half, hits, *scene, surfaces, spots, depth
        )
        paint(surfaces, spots, building.faces, float(building.height), building.seed, colour)
        shape = self._lens.height, self._lens.width
        return colour.reshape(*shape, 3), depth.reshape(shape)

    def _fan(self, pose: Array) -> tuple[float, float, Array]:
        """Its middle's bearing, half its width, and the wall that each beam hits."""
        heading = math.atan2(pose[1, 2], pose[0, 2])
        rim = self._rim @ pose[:2, :3].T @ (1, 1j)
        half = float(np.nanmax(np.abs(np.angle(rim * np.exp(-1j * heading)))))
        half = half if half < math.pi / 2 else math.pi  # it sees straight up or down
        count = math.ceil(2 * half * self._lens.fx * _BEAMS_PER_PIXEL)
        x, y, step = float(pose[0, 3]), float(pose[1, 3]), 2 * half / count
        first = heading - half + step / 2
        return heading, half, cast(self._building.walls, x, y, first, step, count, _SIGHT)[1]


@njit(cache=True, fastmath=True, error_model="numpy")
def _trace(
    rays: Array,
    pitch: float,
    pose: Array,
    heading: float,
    half: float,
    hits: Array,
    walls: Array,
    face_of: Array,
    faces: Array,
    height: float,
    surfaces: Array,
    spots: Array,
    depths: Array,
) -> None:
    """Fill the last three with what each ray meets. `pitch` is the angle of a pixel."""
    cos, sin = math.cos(heading), math.sin(heading)
    x, y, z = pose[0, 3], pose[1, 3], pose[2, 3]
    for pixel in range(len(rays)):
        right, down = rays[pixel, 0], rays[pixel, 1]
        dx = pose[0, 0] * right + pose[0, 1] * down + pose[0, 2]
        dy = pose[1, 0] * right + pose[1, 1] * down + pose[1, 2]
        dz = pose[2, 0] * right + pose[2, 1] * down + pose[2, 2]
        rise = max(abs(dz), 1e-6)
        surface, depth = (FLOOR, abs(z) / rise) if dz < 0 else (CEILING, abs(height - z) / rise)
        u, v = x + depth * dx, y + depth * dy
        slant_u, slant_v = dx / rise, dy / rise

        bearing = math.atan2(cos * dy - sin * dx, cos * dx + sin * dy)
        wall = hits[min(max(int((bearing / half + 1) / 2 * len(hits)), 0), len(hits) - 1)]
        if wall >= 0:
            to_x, to_y = walls[wall, 0] - x, walls[wall, 1] - y
            along_x, along_y = walls[wall, 2] - walls[wall, 0], walls[wall, 3] - walls[wall, 1]
            facing = dx * along_y - dy * along_x
            facing = facing if abs(facing) > 1e-12 else 1e-12
            # A ray lies a little off its beam, and may just pass the wall's end.
            part = min(max((to_x * dy - to_y * dx) / facing, 0.0), 1.0)
            to_x, to_y = to_x + part * along_x, to_y + part * along_y
            reach = (to_x * dx + to_y * dy) / (dx * dx + dy * dy + 1e-12)
            if reach < depth:
                surface, depth = face_of[wall], reach
                face_x, face_y = faces[surface, 2], faces[surface, 3]
                u = (x + to_x - faces[surface, 0]) * face_x + (
                    y + to_y - faces[surface, 1]
                ) * face_y
                v = z + depth * dz
                across = abs(dx * face_y - dy * face_x) + 1e-3
                slant_u, slant_v = (dx * face_x + dy * face_y) / across, 0.5 * dz / across
        extent = pitch * depth + 1e-6
        surfaces[pixel], depths[pixel] = surface, depth
        spots[pixel, 0], spots[pixel, 1] = u, v
        spots[pixel, 2] = extent * math.sqrt(1 + slant_u * slant_u)
        spots[pixel, 3] = extent * math.sqrt(1 + slant_v * slant_v)
