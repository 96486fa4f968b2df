"""Keeping to a moving reference pose, and moving that along a path."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_mecanum.paths import LEVER
from roboyard_motion.planar import Pose
from roboyard_motion.polyline import arc_lengths

GAIN = 2.5  # 1/s
_FASTEST_CORRECTION = 0.4  # m/s
_SHARE = 0.7
_LEASH = 0.08  # m; a reference that is further ahead slows down, and stops at twice that


def track(pose: Pose, reference: Pose, twist: Array | Sequence[float]) -> Array:
    """The twist for a base at `pose`, when the reference moves by `twist` in its own frame."""
    error = pose.to(reference)
    gain = min(GAIN, _FASTEST_CORRECTION / (size(error) or 1))
    forward, left, _ = Pose(yaw=error.yaw).then(Pose(twist[0], twist[1]))
    return np.array([forward + gain * error.x, left + gain * error.y, twist[2] + gain * error.yaw])


def size(error: Pose) -> float:
    return math.hypot(error.x, error.y, LEVER * error.yaw)


class PathFollower:
    """Speeds are those of the fastest wheel's rim, which is what the controller limits."""

    def __init__(
        self, path: Array, clearances: Array, speed: float, acceleration: float, start_speed: float
    ) -> None:
        self.path, self._acceleration = path, acceleration
        steps = np.diff(path, axis=0)
        local = (steps[:, :2] @ (1, 1j)) * np.exp(-1j * (path[:-1, 2] + steps[:, 2] / 2))
        twists = np.column_stack([local.real, local.imag, steps[:, 2]])
        lengths = np.abs(twists) @ (1, 1, LEVER) + 1e-9
        directions = twists / lengths[:, None]
        stations = np.concatenate([[0.0], np.cumsum(lengths)])

        # Bends and changes of speed share the acceleration.
        bends = np.abs(np.diff(directions, axis=0)) @ (1, 1, LEVER) / lengths[1:]
        squares = np.minimum(speed, 0.12 + 2.5 * np.maximum(clearances, 0)) ** 2
        squares[1:-1] = np.minimum(squares[1:-1], _SHARE * acceleration / (bends + 1e-9))
        squares[-1] = 0.0
        reserve = 2 * _SHARE * acceleration * stations
        squares = np.minimum.accumulate((squares + reserve)[::-1])[::-1] - reserve
        self._poses, self._directions = path.tolist(), directions.tolist()
        self._stations, self._squares = stations.tolist(), squares.tolist()
        self.speed, self._station = start_speed, 0.0

    @property
    def index(self) -> int:
        """Of the step that the reference is on."""
        return min(bisect.bisect_right(self._stations, self._station), len(self.path) - 1) - 1

    @property
    def remaining(self) -> float:
        return float(arc_lengths(self.path[self.index :, :2])[-1]) * (not self.is_at_end)

    @property
    def is_at_end(self) -> bool:
        return self._station >= self._stations[-1] - 1e-4

    def step(self, pose: Pose, elapsed: float) -> Array:
        i, stations = self.index, self._stations
        part = min((self._station - stations[i]) / (stations[i + 1] - stations[i]), 1.0)
        ends = zip(self._poses[i], self._poses[i + 1], strict=True)
        reference = Pose(*[before + part * (after - before) for before, after in ends])
        square = self._squares[i] + part * (self._squares[i + 1] - self._squares[i])
        slack = min(max(2 - size(pose.to(reference)) / _LEASH, 0.0), 1.0)
        fastest = slack * math.sqrt(max(square, 0.0))
        self.speed = min(fastest, self.speed + _SHARE * self._acceleration * elapsed)
        self._station += self.speed * elapsed
        return track(pose, reference, [self.speed * each for each in self._directions[i]])
