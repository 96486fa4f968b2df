"""The last moments of the odometry, to tell where the base was when a scan was taken."""

import collections
from collections.abc import Sequence

from roboyard_motion.planar import Pose

_KEPT = 40  # samples
_FURTHEST = 0.1  # s beyond a sample


class Trail:
    def __init__(self) -> None:
        self._samples: collections.deque[tuple[float, Pose, Sequence[float]]] = collections.deque(
            maxlen=_KEPT
        )

    def __bool__(self) -> bool:
        return bool(self._samples)

    def add(self, time: float, pose: Pose, twist: Sequence[float]) -> None:
        self._samples.append((time, pose, twist))

    def at(self, time: float) -> Pose:
        earlier = (sample for sample in reversed(self._samples) if sample[0] <= time)
        then, pose, twist = next(earlier, self._samples[0])
        return pose.along(twist, min(max(time - then, 0.0), _FURTHEST))
