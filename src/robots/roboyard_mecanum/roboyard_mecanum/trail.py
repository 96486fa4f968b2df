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
        for sample in reversed(self._samples):  # ends at the oldest, if none is earlier
            if sample[0] <= time:
                break
        then, pose, twist = sample
        return pose.along(twist, min(max(time - then, 0.0), _FURTHEST))
