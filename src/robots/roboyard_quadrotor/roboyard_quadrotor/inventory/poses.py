"""The recent poses, to find the one at which a picture was taken."""

import bisect
from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.tree import pose_of

_KEPT = 3.0  # s; more than a camera's delay


class PoseHistory:
    def __init__(self, longest_gap: float) -> None:
        self._longest_gap = longest_gap
        self._poses: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=5000)

    @property
    def latest(self) -> float:
        return self._poses[-1][0] if self._poses else -np.inf

    def add(self, time: float, pose: tuple[float, ...]) -> None:
        """`pose` is the position, then the quaternion as x, y, z, w."""
        if time < self.latest - _KEPT:  # the clock was set back
            self._poses.clear()
        if time > self.latest and np.isfinite(sum(pose)) and any(pose[3:]):
            self._poses.append((time, pose))
            while self._poses[0][0] < time - _KEPT:
                self._poses.popleft()

    def at(self, time: float) -> Array | None:
        """As 4 x 4. None unless there are poses closely before and after."""
        if not (self._poses and self._poses[0][0] <= time <= self.latest):
            return None
        after = bisect.bisect_left(self._poses, time, key=lambda each: each[0])
        end, last = self._poses[after]
        start, first = (end, last) if end == time else self._poses[after - 1]
        if end - start > self._longest_gap:
            return None
        part = (time - start) / (end - start) if end > start else 0.0
        position = (1 - part) * np.array(first[:3]) + part * np.array(last[:3])
        turn = Rotation.from_quat(first[3:])
        step = (turn.inv() * Rotation.from_quat(last[3:])).as_rotvec()
        return pose_of(position, turn * Rotation.from_rotvec(part * step))
