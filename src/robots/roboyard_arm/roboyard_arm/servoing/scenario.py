"""The scenario in which the laws are compared. The paper gives none, so all of it is assumed.

Poses are the marker's, in the first camera's optical frame.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.rigid import difference
from roboyard_motion.tree import pose_of

TURNS = tuple(map(math.radians, (20, 60, 120, 170)))  # ψ
FRAME_RATE, DELAY = 30.0, 2 / 30  # Hz and s
CORNER_NOISE, FOCAL_ERROR, HAND_EYE_ERROR = 0.3, 0.02, math.radians(2)  # px, a part, rad
SETTLED = 0.002, math.radians(1)

_FACING = Rotation.from_euler("x", math.pi)
_AT_GOAL = Rotation.from_euler("xy", (20, -20), degrees=True) * _FACING
GOAL = pose_of(np.array([-0.1, 0.05, 0.8]), _AT_GOAL)


def start(turn: float) -> Array:
    """Turned from the goal's attitude about the optical axis."""
    return pose_of(np.array([0.2, -0.1, 1.0]), Rotation.from_euler("z", turn) * _AT_GOAL)


def misalignment(seed: int) -> Array:
    """The error of a hand-eye calibration: a turn about an axis that the seed draws."""
    axis = np.random.default_rng([seed, 2]).normal(size=3)
    return pose_of(np.zeros(3), Rotation.from_rotvec(HAND_EYE_ERROR * axis / np.linalg.norm(axis)))


@dataclass(frozen=True)
class Course:
    """The marker's poses at `times` from the start, and how they compare with its `goal`."""

    times: Array
    poses: Array
    goal: Array

    @property
    def errors(self) -> Array:
        """The distance and the angle to the goal, at each time."""
        return np.linalg.norm(difference(self.goal, self.poses).reshape(-1, 2, 3), axis=2)

    @property
    def strays(self) -> Array:
        """The distance from the straight line between the start and the goal, at each time."""
        way, line = (each[..., :3, 3] - self.poses[0, :3, 3] for each in (self.poses, self.goal))
        along = np.clip(way @ line / max(line @ line, 1e-18), 0, 1)
        return np.linalg.norm(way - along[:, None] * line, axis=1)

    @property
    def bowing(self) -> float:
        return float(self.strays.max())

    @property
    def settling_time(self) -> float | None:
        """From which on it stays `SETTLED`."""
        away = np.flatnonzero((self.errors > SETTLED).any(axis=1))
        first = away[-1] + 1 if len(away) else 0
        return float(self.times[first]) if first < len(self.times) else None
