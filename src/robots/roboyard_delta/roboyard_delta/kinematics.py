"""Closed-form kinematics of the five axes: three shoulders, then the brush's pan and tilt.

Positions are in `base_link`, in m. Arrays may have any leading shape.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.description import Description

JOINTS = ["shoulder_1", "shoulder_2", "shoulder_3", "pan", "tilt"]
_AZIMUTHS = np.radians([0, 120, 240])
_OUTWARD = np.column_stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS), np.zeros(3)])
_SIDEWAYS = np.column_stack([-np.sin(_AZIMUTHS), np.cos(_AZIMUTHS), np.zeros(3)])
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Delta:
    """Lengths in m. The brush's root is where its bundle of hair leaves the shaft."""

    shoulder_radius: float
    platform_radius: float
    upper_arm: float
    forearm: float
    wrist_drop: float
    shaft: float
    paper_distance: float
    sheet_size: float

    @classmethod
    def from_description(cls, description: Description) -> Self:
        def offset(joint: str, axis: int) -> float:
            return abs(float(description.joint(joint).xyz[axis]))

        sheet = description.numbers("link[@name='sheet']/visual/geometry/box", "size")
        return cls(
            shoulder_radius=offset("shoulder_1", 0),
            platform_radius=offset("platform_mount", 0),
            upper_arm=offset("elbow_1a", 0),
            forearm=offset("platform_swing", 2),
            wrist_drop=offset("pan", 2),
            shaft=offset("brush_mount", 2),
            paper_distance=offset("sheet_mount", 2),
            sheet_size=float(sheet[0]),
        )

    def shoulder_angles(self, platform: Array) -> Array:
        """The elbow-out angles that put the platform's centre there; NaN where out of reach."""
        x = platform @ _OUTWARD.T + self.platform_radius - self.shoulder_radius
        y, z = platform @ _SIDEWAYS.T, platform[..., 2:]
        k = (x**2 + y**2 + z**2 + self.upper_arm**2 - self.forearm**2) / (2 * self.upper_arm)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.arctan2(-z, x) - np.arccos(k / np.hypot(x, z))

    def platform_position(self, shoulders: Array) -> Array:
        """The lower of the two points that are a forearm away from all three elbows."""
        first, second, third = np.moveaxis(self._elbows(shoulders), -2, 0)
        u, v = second - first, third - first
        normal = np.cross(u, v)
        centre = np.cross(_square(u) * v - _square(v) * u, normal) / (2 * _square(normal))
        upward = normal * np.sign(normal[..., 2:]) / np.sqrt(_square(normal))
        with np.errstate(invalid="ignore"):
            return first + centre - upward * np.sqrt(self.forearm**2 - _square(centre))

    def jacobian(self, shoulders: Array) -> Array:
        """The platform's velocity per unit speed of each shoulder."""
        forearms = self._forearms(shoulders)
        angles = shoulders[..., None]
        elbow_velocities = -self.upper_arm * (np.sin(angles) * _OUTWARD + np.cos(angles) * _UP)
        return np.linalg.inv(forearms) * np.sum(forearms * elbow_velocities, axis=-1)[..., None, :]

    def side_swing(self, shoulders: Array) -> Array:
        """How far each forearm leans out of its upper arm's plane, in rad."""
        return np.arcsin(np.sum(self._forearms(shoulders) * _SIDEWAYS, axis=-1) / self.forearm)

    def brush_root(self, joints: Array) -> Array:
        wrist = self.platform_position(joints[..., :3]) - self.wrist_drop * _UP
        return wrist + self.shaft * brush_axis(joints[..., 3], joints[..., 4])

    def solve_ik(self, root: Array, pan: Array, tilt: Array) -> Array:
        """All five joints for a pose of the brush; the shoulders are NaN where out of reach."""
        platform = root - self.shaft * brush_axis(pan, tilt) + self.wrist_drop * _UP
        wrist = np.stack([pan, tilt], axis=-1)
        return np.concatenate([self.shoulder_angles(platform), wrist], axis=-1)

    def _elbows(self, shoulders: Array) -> Array:
        """Moved inwards by the platform's radius, so that the forearms meet in its centre."""
        angles = shoulders[..., None]
        radius = self.shoulder_radius - self.platform_radius + self.upper_arm * np.cos(angles)
        return radius * _OUTWARD - self.upper_arm * np.sin(angles) * _UP

    def _forearms(self, shoulders: Array) -> Array:
        return self.platform_position(shoulders)[..., None, :] - self._elbows(shoulders)


def brush_axis(pan: Array, tilt: Array) -> Array:
    """The unit vector from the brush's root to its tip."""
    return np.stack([np.sin(tilt) * np.cos(pan), np.sin(tilt) * np.sin(pan), -np.cos(tilt)], -1)


def _square(vectors: Array) -> Array:
    return np.sum(vectors**2, axis=-1, keepdims=True)
