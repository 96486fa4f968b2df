"""A tree of frames with a short memory, as tf2 keeps one. This imports without ROS."""

import bisect
import functools
import math
import operator
from typing import Any, NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.rotations import matrix_of
from roboyard_motion.rigid import invert
from roboyard_vision.bags.messages import to_stamp

HISTORY = 4000  # transforms for each frame
MAX_FRAMES = 1000
_LONGEST_GAP = 2.0  # s that is bridged by interpolation
_FARTHEST = 1e8  # m

Row = tuple[float, ...]  # x, y, z, qx, qy, qz and qw. On so few numbers, numpy would be slower.


class _Link(NamedTuple):
    parent: str
    static: bool
    stamps: list[float]
    rows: list[Row]  # unchecked, since few of them are ever looked up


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
        """`pose` is a Pose or a Transform."""
        is_pose = hasattr(pose, "position")
        at, q = (pose.position, pose.orientation) if is_pose else (pose.translation, pose.rotation)
        self.add_row(parent, child, stamp, (at.x, at.y, at.z, q.x, q.y, q.z, q.w), static)

    def add_row(self, parent: str, child: str, stamp: float, row: Row, static: bool) -> None:
        """Stamps may come in any order."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        link = self._links.get(child)
        if parent == child or (link is None and len(self._links) >= MAX_FRAMES):
            return
        if link is None or static or link.static or link.parent != parent:
            link = self._links[child] = _Link(parent, static, [], [])
        if len(link.stamps) >= HISTORY:
            # What is far in the future was stamped before the clock went back.
            end = -1 if link.stamps[-1] - stamp > stamp - link.stamps[0] else 0
            del link.stamps[end], link.rows[end]
        index = bisect.bisect(link.stamps, stamp)
        link.stamps.insert(index, stamp)
        link.rows.insert(index, row)

    def lookup(self, parent: str, child: str, stamp: float, tolerance: float = 0.1) -> Array | None:
        """`child` in `parent`, 4 x 4; None if they are not joined at that stamp.

        A moving link serves for `tolerance` seconds beyond what was heard of it.
        """
        above, below = self.ancestry(parent), self.ancestry(child)
        if (shared := next((frame for frame in below if frame in above), None)) is None:
            return None
        try:
            first, second = (
                self._chain(frames[: frames.index(shared)], stamp, tolerance)
                for frames in (above, below)
            )
        except LookupError:
            return None
        return second if shared == above[0] else invert(first) @ second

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

    def _chain(self, frames: list[str], stamp: float, tolerance: float) -> Array:
        """The first frame in the parent of the last."""
        poses = [_to_matrix(_row_at(self._links[frame], stamp, tolerance)) for frame in frames]
        return functools.reduce(np.matmul, reversed(poses)) if poses else np.eye(4)


def _row_at(link: _Link, stamp: float, tolerance: float) -> Row:
    """Raises LookupError if nothing sound was heard near that stamp."""
    stamps = link.stamps
    if link.static:
        return _sound(link.rows[0])
    after = min(max(bisect.bisect_left(stamps, stamp), 1), len(stamps) - 1)
    before = max(after - 1, 0)
    gap = stamps[after] - stamps[before]
    nearest = min(before, after, key=lambda index: abs(stamps[index] - stamp))
    is_bridged = 0 < gap <= _LONGEST_GAP
    is_between = stamps[before] <= stamp <= stamps[after]
    if not (is_bridged and is_between) and abs(stamps[nearest] - stamp) > tolerance:
        raise LookupError
    if not is_bridged or stamps[nearest] == stamp:
        return _sound(link.rows[nearest])
    part = min(max((stamp - stamps[before]) / gap, -1.0), 2.0)
    return _between(_sound(link.rows[before]), _sound(link.rows[after]), part)


def _sound(row: Row) -> Row:
    """With a unit quaternion. As in RViz, one of zeros is no turn."""
    x, y, z, qx, qy, qz, qw = row
    size = math.hypot(qx, qy, qz, qw)
    if not math.hypot(x, y, z, size) < _FARTHEST or 0 < size < 1e-6:
        raise LookupError
    return (x, y, z, qx / size, qy / size, qz / size, qw / size) if size else (x, y, z, 0, 0, 0, 1)


def _between(start: Row, end: Row, part: float) -> Row:
    """On a straight line and by the shorter turn, each at a constant rate."""
    cosine = sum(map(operator.mul, start[3:], end[3:]))
    angle = max(math.acos(min(abs(cosine), 1.0)), 1e-9)
    old, new = (math.sin(share * angle) / math.sin(angle) for share in (1 - part, part))
    new = -new if cosine < 0 else new
    return (
        *[a + part * (b - a) for a, b in zip(start[:3], end[:3], strict=True)],
        *[old * a + new * b for a, b in zip(start[3:], end[3:], strict=True)],
    )


def _to_matrix(row: Row) -> Array:
    first, second, third = matrix_of(row[3:])
    return np.array([(*first, row[0]), (*second, row[1]), (*third, row[2]), (0.0, 0.0, 0.0, 1.0)])
