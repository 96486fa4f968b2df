"""Fixed cameras, and where they see a square marker.

`pixels` holds u and v of each corner for each camera, and NaN for a camera that misses it.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.rigid import apply, invert
from roboyard_vision.lens import Lens
from roboyard_vision.tags import corners_of, tag_pose

_STEPS, _CLOSE = 12, 1e-4  # of Gauss-Newton, and the step in m and rad at which it ends
_CONVINCING = 4.0  # px²: by so much the mirrored attitude must fit better to take over


@dataclass(frozen=True, eq=False)
class Camera:
    """The paper's pinhole, eqs (1) to (6), behind a lens. `pose` is that of its optical frame."""

    lens: Lens
    skew: float = 0.0  # px
    pose: Array = field(default_factory=lambda: np.eye(4))

    def at(self, pose: Array) -> Self:
        return dataclasses.replace(self, pose=pose)

    def with_focal_length(self, fx: float) -> Self:
        """Scaled alike along both axes."""
        scale = fx / self.lens.fx
        lens = dataclasses.replace(self.lens, fx=fx, fy=self.lens.fy * scale)
        return dataclasses.replace(self, lens=lens, skew=self.skew * scale)

    def project(self, points: Array) -> Array:
        pixels = self.lens.project(apply(invert(self.pose), points))
        pixels[..., 0] += self.skew * (pixels[..., 1] - self.lens.cy) / self.lens.fy
        return pixels

    def rays(self, pixels: Array) -> Array:
        """The points at a depth of 1 that `pixels` show, in the optical frame."""
        upright = np.array(pixels, float)
        upright[..., 0] -= self.skew * (upright[..., 1] - self.lens.cy) / self.lens.fy
        return self.lens.rays(upright)

    def clearance(self, points: Array) -> Array:
        """How far each point is inside the picture, in px."""
        pixels, size = self.project(points), np.array([self.lens.width, self.lens.height])
        inside = np.minimum(pixels, size - 1 - pixels).min(axis=-1)
        return np.where(apply(invert(self.pose), points)[..., 2] > 0, inside, -np.inf)


def corners_at(poses: Array, size: float) -> Array:
    return corners_of(size) @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3]


def moved(pose: Array, step: Array) -> Array:
    """Shifted, and turned about its origin by a rotation vector. Both are in its parent's frame."""
    result = pose.copy()
    result[:3, 3] += step[:3]
    result[:3, :3] = cv2.Rodrigues(np.ascontiguousarray(step[3:]))[0] @ pose[:3, :3]
    return result


def is_seen(pixels: Array) -> Array:
    """By each camera."""
    return np.asarray(np.isfinite(pixels).all(axis=(-1, -2)))


def marker_pose(
    cameras: Sequence[Camera], pixels: Array, size: float, guess: Array | None = None
) -> tuple[Array, float]:
    """The pose that best explains the corners, and its reprojection error in px RMS.

    A small square looks much the same when it is tilted the other way. Both tilts are fitted, to
    all cameras at once. The one that continues `guess` stays unless the other is clearly better.
    """
    seen = np.flatnonzero(is_seen(pixels)).tolist()
    cameras = [cameras[i] for i in seen]
    rays = np.array([camera.rays(pixels[i]) for camera, i in zip(cameras, seen, strict=True)])
    margin = 0.0 if guess is None else _CONVINCING
    if guess is None:
        guess = cameras[0].pose @ tag_pose(pixels[seen[0]], cameras[0].lens, size)
    pose, cost = _refine(cameras, rays, size, guess)
    if cost > margin:
        other, other_cost = _refine(cameras, rays, size, _mirrored(pose, cameras[0].pose[:3, 3]))
        if other_cost < cost - margin:
            pose, cost = other, other_cost
    return pose, float(np.sqrt(cost / (4 * len(cameras))))


def triangulate(cameras: Sequence[Camera], pixels: Array) -> Array:
    """The points closest to the rays of two or more cameras. `pixels` has a row for each camera."""
    normal, right = np.zeros((3, 3)), np.zeros(3)
    for camera, seen in zip(cameras, pixels, strict=True):
        along = camera.rays(seen) @ camera.pose[:3, :3].T
        along /= np.linalg.norm(along, axis=-1, keepdims=True)
        across = np.eye(3) - along[..., :, None] * along[..., None, :]
        normal, right = normal + across, right + across @ camera.pose[:3, 3]
    return np.linalg.solve(normal, right[..., None])[..., 0]


def _mirrored(pose: Array, eye: Array) -> Array:
    sight = (pose[:3, 3] - eye) / np.linalg.norm(pose[:3, 3] - eye)
    other = pose.copy()
    other[:3, :3] = (np.eye(3) - 2 * np.outer(sight, sight)) @ pose[:3, :3] * (1, 1, -1)
    return other


def _refine(
    cameras: Sequence[Camera], rays: Array, size: float, pose: Array
) -> tuple[Array, float]:
    """Gauss-Newton on the corners' errors. Also gives their sum of squares, in px²."""
    frames = np.array([camera.pose for camera in cameras])
    turns, eyes = frames[:, :3, :3], frames[:, None, :3, 3]
    focal = np.array([camera.lens.fx for camera in cameras])[:, None, None]
    axes, square = np.swapaxes(turns, 1, 2)[:, None], corners_of(size)
    best, least, step = pose, np.inf, np.ones(6)
    for _ in range(_STEPS):
        levers = square @ pose[:3, :3].T
        points = (levers + pose[:3, 3] - eyes) @ turns
        flat = points[..., :2] / points[..., 2:]
        errors = (focal * (rays[..., :2] - flat)).ravel()
        if not (cost := float(errors @ errors)) < least:
            pose = moved(best, step := step / 2)  # face on, the tilt is weak and steps overshoot
        else:
            best, least = pose, cost
            by_shift = axes[..., :2, :] - flat[..., None] * axes[..., 2:, :]
            by_shift *= (focal / points[..., 2:])[..., None]
            slopes = np.concatenate([by_shift, np.cross(levers[:, None], by_shift)], axis=-1)
            step = np.linalg.lstsq(slopes.reshape(-1, 6), errors, rcond=None)[0]
            pose = moved(pose, step)
        if np.abs(step).max() < _CLOSE:
            return pose, least
    return best, least
