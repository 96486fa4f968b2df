"""The mapper's subscriptions, which it takes as moments."""

import functools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, LaserScan

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.rigid import invert
from roboyard_nodes.base import RobotNode
from roboyard_slam.estimates import flatten
from roboyard_slam.nodes.frames import listen_to_tf
from roboyard_slam.readings import Frame, Moment
from roboyard_slam.recordings.sweeps import to_sweep
from roboyard_slam.settings import MapperSettings
from roboyard_vision.bags import messages
from roboyard_vision.bags.messages import to_stamp

_SAME_SHOT = 0.03  # s between a colour picture and its depth
_WAIT = 0.5  # s that a scan waits for its odometry, and a picture for a scan
_TF_TOLERANCE = 0.03  # s
_EARLY = 0.95  # of the frame period, since stamps jitter
_FEW = 5  # scans in a row without TF, as while the nodes start
_BACKLOG, _UNPAIRED = 50, 10  # scans, and pictures of one kind


class Intake:
    """`problems` says why scans or pictures were last left out."""

    def __init__(self, node: RobotNode) -> None:
        self._node, self._transforms = node, listen_to_tf(node)
        settings: MapperSettings = node.settings
        self._settings = settings
        self._scans: deque[tuple[LaserScan, float]] = deque(maxlen=_BACKLOG)  # and when it came
        self._colours: deque[Image] = deque(maxlen=_UNPAIRED)
        self._depths: deque[Image] = deque(maxlen=_UNPAIRED)
        self._info: CameraInfo | None = None
        self._shot: tuple[Image, Image, float] | None = None
        self._shot_stamp, self._unplaced = -math.inf, 0
        self.problems: dict[str, str] = {}
        for kind, topic, hear in (
            (LaserScan, settings.scan_topic, lambda scan: self._scans.append((scan, node.now()))),
            (Image, settings.colour_topic, functools.partial(self._on_picture, self._colours)),
            (Image, settings.depth_topic, functools.partial(self._on_picture, self._depths)),
            (CameraInfo, settings.camera_info_topic, functools.partial(setattr, self, "_info")),
        ):
            node.create_subscription(kind, topic, hear, qos_profile_sensor_data)

    def take(self) -> Iterator[Moment]:
        """Those that are complete."""
        now = self._node.now()
        while self._scans:
            scan, heard_at = self._scans[0]
            stamp = to_stamp(scan.header)
            try:
                base = self._base_at(stamp)
                mount = self._mount_of(scan.header.frame_id, stamp)
            except RoboyardError as error:
                if 0 <= now - heard_at < _WAIT:
                    break
                self._scans.popleft()
                self._unplaced += 1
                if self._unplaced > _FEW:
                    self._leave_out("a scan", error)
                continue
            self._scans.popleft()
            self._unplaced = 0
            try:
                sweep = to_sweep(scan, mount)
            except RoboyardError as error:
                self._leave_out("a scan", error)
            else:
                yield Moment(stamp, flatten(base), sweep, self._take_frame(base)[1])
        if self._shot and not 0 <= now - self._shot[2] < _WAIT:
            stamp = self._shot_stamp
            own_base, frame = self._take_frame(None)
            if frame:
                yield Moment(stamp, flatten(own_base), frame=frame)

    def _on_picture(self, pictures: deque[Image], picture: Image) -> None:
        stamp = to_stamp(picture.header)
        if abs(stamp - self._shot_stamp) < _EARLY * self._settings.frame_period:
            return
        pictures.append(picture)
        colour, depth = (
            next((p for p in queue if abs(to_stamp(p.header) - stamp) <= _SAME_SHOT), None)
            for queue in (self._colours, self._depths)
        )
        if colour and depth:
            self._shot, self._shot_stamp = (colour, depth, self._node.now()), stamp
            self._colours.clear()
            self._depths.clear()
        elif len(pictures) == _UNPAIRED:
            topics = f"{self._settings.colour_topic} and {self._settings.depth_topic}"
            self._leave_out("pictures", f"{topics} do not give pairs with one stamp.")

    def _take_frame(self, base: Array | None) -> tuple[Array, Frame | None]:
        """Where the base was for the waiting picture, and the picture as seen from `base`."""
        shot, self._shot = self._shot, None
        if shot is None:
            return np.eye(4), None
        try:
            own_base = self._base_at(self._shot_stamp)
            optical = self._settings.camera_frame or shot[0].header.frame_id
            mount = self._mount_of(optical, self._shot_stamp)
            colour, depth = messages.to_colour(shot[0]), messages.to_depth(shot[1])
            if colour.shape[:2] != depth.shape or len({p.header.frame_id for p in shot[:2]}) > 1:
                raise RoboyardError("Its depth is not registered: it differs in size or frame.")
            is_rectified = "_rect" in self._settings.colour_topic
            if not (lens := self._info and messages.to_lens(self._info, is_rectified)):
                raise RoboyardError(f"No calibration came on {self._settings.camera_info_topic}.")
            lens = messages.lens_for(lens, colour)
        except RoboyardError as error:
            self._leave_out("a picture", error)
            return np.eye(4), None
        mount = mount if base is None else invert(base) @ own_base @ mount
        return own_base, Frame(colour, depth, lens, mount)

    def _base_at(self, stamp: float) -> Array:
        return self._look_up(self._settings.odom_frame, self._settings.base_frame, stamp)

    def _mount_of(self, frame: str, stamp: float) -> Array:
        return self._look_up(self._settings.base_frame, frame, stamp)

    def _look_up(self, parent: str, child: str, stamp: float) -> Array:
        if (found := self._transforms.lookup(parent, child, stamp, _TF_TOLERANCE)) is None:
            raise RoboyardError(f"TF has no way from '{parent}' to '{child}' at its stamp.")
        return found

    def _leave_out(self, what: str, cause: object) -> None:
        self.problems[what] = f"The mapper left out {what}. {cause}"
