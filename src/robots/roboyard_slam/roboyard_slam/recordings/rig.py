"""What a bag says of its robot: how the base moved, and where the sensors sit on it."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from roboyard_core.arrays import Array
from roboyard_slam.estimates import OPTICAL
from roboyard_slam.recordings.topics import is_truth
from roboyard_vision.bags.messages import to_stamp
from roboyard_vision.bags.transforms import Transforms

_BASES = ("base_footprint", "base_link")


class Rig:
    """Let it hear the start of the bag, `settle` it, and let it hear the whole."""

    def __init__(self, remark: Callable[[str], None]) -> None:
        self.odom_frame = ""  # if the odometry is in tf
        self.has_odometry = False
        self._remark = remark
        self._tree, self._wheels = Transforms(), Transforms()
        self._bases: list[str] = []

    def hear_transforms(self, message: Any, static: bool) -> None:
        for each in message.transforms:
            parent, child = each.header.frame_id, each.child_frame_id
            if not (is_truth(parent) or is_truth(child)):
                self._tree.add(parent, child, to_stamp(each.header), each.transform, static)

    def hear_odometry(self, message: Any, stamp: float) -> None:
        self._wheels.add("odom", "base", stamp, message.pose.pose)

    def settle(self, sensor: str, odometry: Any) -> None:
        """Find the base. `sensor` is a frame's name, and `odometry` a message, or None."""
        ancestry = self._tree.ancestry(sensor)
        bases = [frame for frame in self._tree.frames if _last_part(frame) in _BASES]
        if len(ancestry) == 1 and bases:  # its mount is not known, but the base's motion may be
            ancestry = self._tree.ancestry(bases[0])
        self._bases = [frame for frame in reversed(ancestry) if _last_part(frame) in _BASES]
        if odometry:
            self._bases.insert(0, odometry.child_frame_id)
        else:
            for child, parent in itertools.pairwise(ancestry):
                if "odom" in _last_part(parent).lower():
                    self.odom_frame, self._bases = parent, self._bases or [child]
                    break
        self.has_odometry = bool(odometry or self.odom_frame)
        self._bases = self._bases or [sensor]

    def pose(self, stamp: float) -> Array | None:
        """The base's, by odometry."""
        if self.odom_frame:
            return self._tree.lookup(self.odom_frame, self._bases[0], stamp)
        return self._wheels.lookup("odom", "base", stamp)

    def between(self, parent: str, child: str, stamp: float) -> Array | None:
        """Of two parts of the robot, whose link holds until another is heard."""
        return self._tree.lookup(parent, child, stamp, math.inf)

    def lidar_mount(self, frame: str, stamp: float) -> Array:
        if (mount := self._mount(frame, stamp)) is None:
            self._remark(f"{self._unjoined(frame)} the lidar is taken to sit there, upright.")
        return np.eye(4) if mount is None else mount

    def camera_mount(self, frame: str, stamp: float) -> Array:
        if (mount := self._mount(frame, stamp)) is None:
            self._remark(f"{self._unjoined(frame)} the camera is taken to look ahead from there.")
            return OPTICAL
        if "optical" not in frame and mount[2, 2] > 0.7:  # as simulators often label their pictures
            self._remark(f"The z axis of '{frame}' is up, so the camera is taken to look along x.")
            return mount @ OPTICAL
        return mount

    def _mount(self, frame: str, stamp: float) -> Array | None:
        mounts = (self.between(base, frame, stamp) for base in self._bases)
        return next((mount for mount in mounts if mount is not None), None)

    def _unjoined(self, frame: str) -> str:
        return f"The bag's tf does not join '{frame}' to '{self._bases[0] or _BASES[1]}', so"


def _last_part(frame: str) -> str:
    """Without a robot's prefix."""
    return frame.rpartition("/")[2]
