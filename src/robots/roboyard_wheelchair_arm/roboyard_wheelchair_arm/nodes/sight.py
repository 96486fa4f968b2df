"""The node that follows a tapped point in the camera's pictures, and finds it in space."""

import bisect
import math
import operator
from collections import deque
from typing import Any

import cv2
import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.qos import QoSProfile, ReliabilityPolicy
from roboyard_interfaces.msg import TargetSelection, TrackedTarget
from sensor_msgs.msg import CameraInfo, Image, Range
from std_msgs.msg import Header

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.chain import Chain
from roboyard_nodes.base import RobotNode
from roboyard_nodes.joint_states import subscribe_to_joints
from roboyard_nodes.messages import seconds
from roboyard_vision.messages import grey_of, lens_of
from roboyard_wheelchair_arm.sight.camera import Camera, mounted
from roboyard_wheelchair_arm.sight.locator import Locator, Sighting
from roboyard_wheelchair_arm.sight.ranging import Echo
from roboyard_wheelchair_arm.sight.settings import SightSettings

TOO_OLD = "The picture that you chose from is too old. Please choose again."
UNCALIBRATED = "The camera is not calibrated for these pictures, so it cannot judge distances."
UNREADABLE = "The camera's pictures cannot be read."

_MOST_PICTURES, _MOST_ECHOES, _MOST_STATES = 150, 200, 2000
_SAME_TIME = 0.06  # s between a tap's or a joint state's stamp and its picture's


def _sensor(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Sight(RobotNode):
    settings_type = SightSettings
    settings: SightSettings

    def __init__(self, name: str = "sight", **options: Any) -> None:
        super().__init__(name, **options)
        cv2.setNumThreads(1)  # more gain little on these pictures, and starve the arm's driver
        self._chain = Chain.of(self.description, "camera_optical")
        self._mounts = [mounted(self.description, link) for link in ("ranger_link", "fingertip")]
        self._info: CameraInfo | None = None
        self._pictures: deque[Image] = deque(maxlen=_MOST_PICTURES)
        self._echoes: deque[Echo] = deque(maxlen=_MOST_ECHOES)
        self._states: deque[tuple[float, Array, Array]] = deque(maxlen=_MOST_STATES)
        self._selection: TargetSelection | None = None
        self._locator: Locator | None = None
        self._refusal = ""
        self._targets = self.create_publisher(TrackedTarget, "~/target", 10)
        self.create_subscription(TargetSelection, "~/selection", self._on_selection, 10)
        self.create_subscription(CameraInfo, "camera/camera_info", self._on_info, _sensor(1))
        self.create_subscription(Image, "camera/image_raw", self._on_picture, 1)  # no backlog
        self.create_subscription(Range, "fingertip/range", self._on_range, _sensor(20))
        subscribe_to_joints(self, "joint_states", self._chain.names, self._on_state, _sensor(20))

    def _on_info(self, info: CameraInfo) -> None:
        self._info = info

    def _on_state(self, stamp: float, position: Array, velocity: Array, _: Array) -> None:
        self._states.append((stamp, position, velocity))

    def _on_range(self, echo: Range) -> None:
        if 0 < echo.range < math.inf and echo.min_range <= echo.range <= echo.max_range:
            self._echoes.append(Echo(seconds(echo.header.stamp), echo.range, echo.field_of_view))

    def _on_selection(self, selection: TargetSelection) -> None:
        self._selection = selection if selection.id else None
        self._locator, self._refusal = None, ""
        if self._selection and seconds(selection.header.stamp):
            self._begin(selection, seconds(selection.header.stamp))

    def _on_picture(self, picture: Image) -> None:
        stamp = _stamp(picture)
        if self._pictures and stamp <= _stamp(self._pictures[-1]):
            if stamp > _stamp(self._pictures[-1]) - self.settings.memory:
                return
            # The clock was set back, and nothing that we hold has a place on the new one.
            for history in (self._pictures, self._echoes, self._states):
                history.clear()
            self._refusal = TOO_OLD
        self._pictures.append(picture)
        while _stamp(self._pictures[0]) < stamp - self.settings.memory:
            self._pictures.popleft()
        if self._selection and (self._locator or self._refusal):
            self._publish(picture.header, self._see(picture))
        elif self._selection:
            self._begin(self._selection, seconds(self._selection.header.stamp) or stamp)

    def _begin(self, selection: TargetSelection, stamp: float) -> None:
        """Catches up from the picture that was tapped, once that has come."""
        stamps = np.array([_stamp(picture) for picture in self._pictures])
        if not len(stamps) or (self._info is None and len(stamps) < 3):
            return
        if stamps[-1] < stamp - 1e-6 and stamp < self.now() + _SAME_TIME:
            return
        first = int(np.abs(stamps - stamp).argmin())
        if abs(stamps[first] - stamp) > _SAME_TIME:
            self._refusal = TOO_OLD
        elif not (lens := self._info and lens_of(self._info)):
            self._refusal = UNCALIBRATED
        else:
            ranger, fingertip = self._mounts
            camera = Camera(lens, ranger, fingertip, self.settings.finger_radius)
            self._locator = Locator(camera, np.array(selection.pixel), self.settings)
        sightings = [self._see(picture) for picture in list(self._pictures)[first:]]
        self._publish(self._pictures[-1].header, sightings[-1])

    def _see(self, picture: Image) -> Sighting | None:
        if self._refusal or not self._locator:
            return Sighting(reason=self._refusal)
        lens = self._locator.camera.lens
        if (picture.width, picture.height) != (lens.width, lens.height):
            return Sighting(reason=UNCALIBRATED)
        try:
            grey = grey_of(picture)
        except RoboyardError as error:
            self.get_logger().error(f"camera/image_raw: {error}", throttle_duration_sec=10)
            return Sighting(reason=UNREADABLE)
        stamp = _stamp(picture)
        return self._locator.see(stamp, grey, self._echoes, self._place_by_joints(stamp))

    def _place_by_joints(self, stamp: float) -> Array | None:
        if not self._states:
            return None
        after = bisect.bisect_left(self._states, stamp, key=operator.itemgetter(0))
        read_at, position, velocity = self._states[min(after, len(self._states) - 1)]
        if abs(read_at - stamp) > _SAME_TIME:
            return None
        return self._chain.position(position + velocity * (stamp - read_at))

    def _publish(self, header: Header, sighting: Sighting | None) -> None:
        if not (sighting and self._selection):
            return
        target = TrackedTarget(header=header, selection=self._selection.id, reason=sighting.reason)
        target.state, target.pixel = TrackedTarget.LOST, [math.nan] * 2
        target.depth_deviation = target.depth_by_joints = math.nan
        if sighting.pixel is not None:
            target.state, target.pixel = TrackedTarget.TRACKED, sighting.pixel.tolist()
        if location := sighting.location:
            target.state = TrackedTarget.LOCATED
            target.point = Point(**dict(zip("xyz", location.point.tolist(), strict=True)))
            target.normal = Vector3(**dict(zip("xyz", location.normal.tolist(), strict=True)))
            target.depth_deviation = location.depth_deviation
            target.depth_by_joints = float(location.depth_by_joints)
        self._targets.publish(target)


def _stamp(message: Image) -> float:
    return seconds(message.header.stamp)
