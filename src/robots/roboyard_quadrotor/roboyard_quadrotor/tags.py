"""The camera's pose, from the tags on the shelves."""

import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.flight.airframe import rotation_by
from roboyard_quadrotor.layout import Layout
from roboyard_vision import tags
from roboyard_vision.lens import Lens

_CORNERS = tags.corners_of(1)[:, [0, 2, 1]]  # upright, on the shelves' face
_CORNER_NOISE = 1.0  # px; more than the detector's, for tags that hang a little off
_TILT_NOISE = math.radians(1.5)  # of the autopilot's roll and pitch, timing included
_WORST_FIT = 3.0  # px; a tag that is further off hangs in the wrong place
_STEPS = 8


class Fix(NamedTuple):
    pose: Array  # x, y, z and yaw of the aircraft
    covariance: Array


class TagFinder:
    def __init__(self, layout: Layout, mount: Array) -> None:
        self._corners = layout.tags()[:, None] + layout.tag_size * _CORNERS
        self._mount = mount
        self._finder = tags.TagFinder()

    def locate(self, grey: Array, lens: Lens, tilt: Array, yaw: float) -> Fix | None:
        """`tilt` is the aircraft's attitude without its yaw, of which `yaw` is a first guess."""
        if not (found := self._finder.find(grey, lens)):
            return None
        rays, ids = lens.rays(np.array([*found.values()])), np.array([*found])
        is_ours = (ids < len(self._corners)) & np.isfinite(rays).all(axis=(1, 2))
        return self.solve(ids[is_ours], rays[is_ours], lens.fx, tilt, yaw)

    def solve(self, ids: Array, rays: Array, focal: float, tilt: Array, yaw: float) -> Fix | None:
        """Tags that disagree with the others are dropped, for as long as most are left."""
        fewest = len(ids) // 2 + 1
        while len(ids) >= fewest:
            points = self._corners[ids].reshape(-1, 3)
            try:
                fix, misses = self._fit(points, rays.reshape(-1, 3), focal, tilt, yaw)
            except np.linalg.LinAlgError:
                return None
            misses = np.sqrt(np.mean(misses.reshape(-1, 8) ** 2, axis=1))
            if misses.max() <= _WORST_FIT:
                return fix if fix.pose[1] < 0 else None
            ids, rays = (np.delete(each, misses.argmax(), axis=0) for each in (ids, rays))
        return None

    def _fit(
        self, points: Array, rays: Array, focal: float, tilt: Array, yaw: float
    ) -> tuple[Fix, Array]:
        """Gauss-Newton on the camera's place, the yaw, and a correction of the tilt."""
        lean, count = np.zeros(3), len(points)
        across = np.zeros((count, 2, 3))  # what is zero for a point on its ray
        across[:, 0, 0] = across[:, 1, 1] = 1
        across[:, :, 2] = -rays[:, :2]
        body = rotation_by(np.array([0, 0, yaw])) @ tilt
        planes = across @ (body @ self._mount[:3, :3]).T
        place = np.linalg.lstsq(planes.reshape(-1, 3), (planes @ points[..., None]).ravel(), None)[
            0
        ]
        prior = np.diag([0, 0, 0, 1, 1, 0]) / _TILT_NOISE**2
        for _ in range(_STEPS):
            camera = body @ self._mount[:3, :3]
            offsets = points - place
            seen = offsets @ camera
            misses = (seen[:, :2] / seen[:, 2:] - rays[:, :2]).ravel() * focal
            across[:, :, 2] = -seen[:, :2] / seen[:, 2:]
            shift = -across @ camera.T * (focal / seen[:, 2, None, None])
            slopes = np.concatenate([shift, np.cross(offsets[:, None], shift)], 2).reshape(-1, 6)
            information = slopes.T @ slopes / _CORNER_NOISE**2 + prior
            pull = slopes.T @ misses / _CORNER_NOISE**2 + prior[:, 3:] @ lean
            step = -np.linalg.solve(information, pull)
            place, lean, yaw = place + step[:3], lean + step[3:], yaw + step[5]
            body = rotation_by(np.array([lean[0], lean[1], 0])) @ rotation_by(np.array([0, 0, yaw]))
            body = body @ tilt
            if np.abs(step).max() < 1e-4:
                break
        pose = np.append(place - body @ self._mount[:3, 3], yaw)
        kept = [0, 1, 2, 5]
        return Fix(pose, np.linalg.inv(information)[np.ix_(kept, kept)]), misses
