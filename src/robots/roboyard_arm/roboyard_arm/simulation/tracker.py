"""A laser tracker or a motion-capture system, which stands somewhere beside the arm."""

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.settings import TrackerSettings
from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_motion.tree import pose_of

_NOISE = {"laser": 3e-5, "mocap": 1.7e-4}  # m along each axis
_SCALE_ERROR = 5e-4
_WARP, _WAVELENGTH = 2e-4, 2.0  # m
_RANGE = 2.5  # m from the base


class Tracker:
    """`frame` is its own, in the base's. No node is told."""

    def __init__(self, settings: TrackerSettings, seed: int) -> None:
        self._random = random = np.random.default_rng([seed, 3])
        bearing = random.uniform(-1, 1)
        place = np.array([_RANGE * np.cos(bearing), _RANGE * np.sin(bearing), 1.0])
        angles = [*random.normal(0, 0.02, 2), random.uniform(-np.pi, np.pi)]
        self.frame = pose_of(place, Rotation.from_euler("xyz", angles))
        inverse, self._noise = rigid.invert(self.frame), _NOISE[settings.kind]
        self._turn, self._shift = inverse[:3, :3].T.copy(), inverse[:3, 3].copy()
        distorts = settings.kind == "mocap" and settings.distorted
        self._scale = 1 + distorts * _SCALE_ERROR * random.choice([-1, 1])
        # Each coordinate is off by a wave of its own, and all three by `_WARP` RMS together.
        self._warp = distorts * _WARP * np.sqrt(2 / 3)
        waves = random.normal(size=(3, 3))
        self._waves = 2 * np.pi / _WAVELENGTH * waves / np.linalg.norm(waves, axis=0)
        self._phases = random.uniform(0, 2 * np.pi, 3)

    def measure(self, points: Array) -> Array:
        """From the base's frame to its own."""
        seen = points.dot(self._turn) + self._shift
        if self._warp:
            seen = self._scale * seen + self._warp * np.sin(seen.dot(self._waves) + self._phases)
        return seen + self._noise * self._random.standard_normal(seen.shape)
