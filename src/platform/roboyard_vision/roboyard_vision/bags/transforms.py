"""A tree of frames with a short memory, as tf2 keeps one. This imports without ROS."""

import bisect
import contextlib
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_vision.bags.messages import to_matrix, to_stamp

HISTORY = 4000  # transforms for each frame
MAX_FRAMES = 1000
_LONGEST_GAP = 2.0  # s that is bridged by interpolation


class _Link(NamedTuple):
    parent: str
    static: bool
    stamps: list[float]
    poses: list[Any]  # as messages, since few of them are ever looked up


class Transforms:
    """A leading slash in a frame's name, which ROS 1 allowed, is ignored."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def hear(self, message: Any, static: bool = False) -> None:
        """Take in a TFMessage."""
        for each in message.transforms:
            header = each.header
            self.add(header.frame_id, each.child_frame_id, to_stamp(header), each.transform, static)

    def add(self, parent: str, child: str, stamp: float, pose: Any, static: bool = False) -> None:
        """`pose` is a Pose or a Transform. Stamps may come in any order."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        link = self._links.get(child)
        if parent == child or (link is None and len(self._links) >= MAX_FRAMES):
            return
        if link is None or static or link.static or link.parent != parent:
            link = self._links[child] = _Link(parent, static, [], [])
        if len(link.stamps) >= HISTORY:
            # What is far in the future was stamped before the clock went back.
            end = -1 if link.stamps[-1] - stamp > stamp - link.stamps[0] else 0
            del link.stamps[end], link.poses[end]
        index = bisect.bisect(link.stamps, stamp)
        link.stamps.insert(index, stamp)
        link.poses.insert(index, pose)

    def lookup(self, parent: str, child: str, stamp: float, tolerance: float = 0.1) -> Array | None:
        """`child` in `parent`, 4 x 4; None if they are not joined at that stamp.

        A moving link serves for `tolerance` seconds beyond what was heard of it.
        """
        above, below = self.ancestry(parent), self.ancestry(child)
        if (shared := next((frame for frame in below if frame in above), None)) is None:
            return None
        with contextlib.suppress(LookupError, RoboyardError):
            first, second = np.eye(4), np.eye(4)
            for pose, frames in ((first, above), (second, below)):
                for frame in frames[: frames.index(shared)]:
                    pose[:] = _pose_at(self._links[frame], stamp, tolerance) @ pose
            return np.linalg.solve(first, second)
        return None

    @property
    def frames(self) -> list[str]:
        """Those that have a parent."""
        return list(self._links)

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        frames = [frame.lstrip("/")]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames


def _pose_at(link: _Link, stamp: float, tolerance: float) -> Array:
    stamps = link.stamps
    if link.static:
        return to_matrix(link.poses[0])
    after = min(max(bisect.bisect_left(stamps, stamp), 1), len(stamps) - 1)
    before = max(after - 1, 0)
    gap = stamps[after] - stamps[before]
    nearest = min(before, after, key=lambda index: abs(stamps[index] - stamp))
    is_bridged = 0 < gap <= _LONGEST_GAP
    is_between = stamps[before] <= stamp <= stamps[after]
    if not (is_bridged and is_between) and abs(stamps[nearest] - stamp) > tolerance:
        raise LookupError
    if not is_bridged or stamps[nearest] == stamp:
        return to_matrix(link.poses[nearest])
    part = min(max((stamp - stamps[before]) / gap, -1.0), 2.0)
    pose, end = to_matrix(link.poses[before]), to_matrix(link.poses[after])
    turn = Rotation.from_matrix(pose[:3, :3].T @ end[:3, :3]).as_rotvec()
    pose[:3, :3] = pose[:3, :3] @ Rotation.from_rotvec(part * turn).as_matrix()
    pose[:3, 3] += part * (end[:3, 3] - pose[:3, 3])
    return pose
