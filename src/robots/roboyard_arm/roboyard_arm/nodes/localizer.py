"""The tool's pose among surveyed tags, from a camera and an IMU that it carries."""

import math
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, Image, Imu

from roboyard_arm.localization.estimator import Estimator
from roboyard_arm.localization.sensing import mounts_of, show_picture
from roboyard_arm.localization.settings import FRAME, IMU_TOPIC, LocalizerSettings
from roboyard_arm.localization.survey import load_survey
from roboyard_arm.localization.turns import quaternion
from roboyard_core.errors import RoboyardError
from roboyard_nodes.base import LATEST, RobotNode
from roboyard_nodes.messages import seconds, to_time
from roboyard_vision.bags.messages import to_lens
from roboyard_vision.lens import Lens
from roboyard_vision.messages import grey_of
from roboyard_vision.tags import TagFinder

_READINGS = QoSProfile(depth=400, reliability=ReliabilityPolicy.BEST_EFFORT)
_QUEUE = 50
_CHECK_PERIOD, _REPORT_PERIOD = 0.1, 1.0  # s
_SILENCE = 1.0  # s
_LINGER = 30.0  # s that it goes on once nobody listens


class Localizer(RobotNode):
    """It takes pictures and readings only while `~/pose` or `~/point` is listened to."""

    settings_type = LocalizerSettings
    settings: LocalizerSettings

    def __init__(self, name: str = "localizer", **options: Any) -> None:
        super().__init__(name, **options)
        given = self.settings
        mounts = mounts_of(self.description, given.imu_link, given.camera_link, given.tool_link)
        self._estimator = Estimator(given, load_survey(given.tags), mounts)
        self._finder = TagFinder(given.tags.family)
        self._lens: Lens | None = None
        self._picture_fault, self._said = "", DiagnosticStatus.STALE
        self._inputs: list[Any] = []
        self._heard_at: dict[str, float] = {}
        self._wanted_at = self._posed_at = self._reported_at = -math.inf

        self._pose, self._point = PoseWithCovarianceStamped(), PointStamped()
        self._pose.header.frame_id = FRAME
        self._poses = self.create_publisher(PoseWithCovarianceStamped, "~/pose", _QUEUE)
        self._points = self.create_publisher(PointStamped, "~/point", _QUEUE)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self.create_timer(_CHECK_PERIOD, self._check)

    def _check(self) -> None:
        now = self.now()
        if self._poses.get_subscription_count() or self._points.get_subscription_count():
            self._wanted_at = now
        if now - self._wanted_at > _LINGER:
            while self._inputs:
                self.destroy_subscription(self._inputs.pop())
        elif self._inputs:
            self._report(now)
        else:
            self._listen(now)

    def _listen(self, now: float) -> None:
        camera = self.settings.camera
        self._inputs = [
            self.create_subscription(CameraInfo, f"{camera}/camera_info", self._on_info, LATEST),
            self.create_subscription(Image, f"{camera}/image_raw", self._on_image, LATEST),
            self.create_subscription(Imu, IMU_TOPIC, self._on_reading, _READINGS),
        ]
        self._heard_at = dict.fromkeys((IMU_TOPIC, f"{camera}/image_raw"), now)

    def _on_info(self, info: CameraInfo) -> None:
        self._lens = to_lens(info)

    def _on_image(self, image: Image) -> None:
        camera, stamp = self.settings.camera, seconds(image.header.stamp)
        self._heard_at[f"{camera}/image_raw"] = self.now()
        if self._lens is None:
            self._picture_fault = f"{camera}/camera_info tells no calibration."
        elif self._estimator.wants(stamp):
            try:
                show_picture(self._estimator, self._finder, stamp, grey_of(image), self._lens)
                self._picture_fault = ""
            except RoboyardError as error:
                self._picture_fault = f"Cannot use {camera}/image_raw. {error}"

    def _on_reading(self, reading: Imu) -> None:
        self._heard_at[IMU_TOPIC] = now = self.now()
        vectors = reading.angular_velocity, reading.linear_acceleration
        rate, force = np.array([(vector.x, vector.y, vector.z) for vector in vectors])
        if estimate := self._estimator.add_reading(seconds(reading.header.stamp), rate, force):
            self._posed_at, self._pose.header.stamp = now, reading.header.stamp
            place, turn = self._pose.pose.pose.position, self._pose.pose.pose.orientation
            place.x, place.y, place.z = estimate.pose[:3, 3].tolist()
            turn.x, turn.y, turn.z, turn.w = quaternion(estimate.pose[:3, :3]).tolist()
            self._pose.pose.covariance = estimate.covariance.ravel()
            self._point.header, self._point.point = self._pose.header, place
            self._poses.publish(self._pose)
            self._points.publish(self._point)

    def _report(self, now: float) -> None:
        estimator = self._estimator
        silent = [f"Nothing on {t}." for t, at in self._heard_at.items() if now - at > _SILENCE]
        problem = " ".join(silent) or self._picture_fault or str(estimator.trouble or "")
        if now - self._posed_at > _CHECK_PERIOD:
            level = DiagnosticStatus.ERROR if problem else DiagnosticStatus.WARN
            text = f"No pose. {problem or 'It is not yet known within the tolerance.'}"
        elif problem:
            level, text = DiagnosticStatus.WARN, f"By the IMU alone. {problem}"
        elif estimator.doubt:
            level, text = DiagnosticStatus.WARN, str(estimator.doubt)
        else:
            level, text = DiagnosticStatus.OK, "Tracking."
        if level == self._said and now - self._reported_at < _REPORT_PERIOD:
            return
        if level != self._said and (problem or estimator.doubt):
            self.get_logger().warning(text)
        self._said, self._reported_at = level, now
        details = {
            "pictures used": estimator.used,
            "pictures refused": estimator.refused.total(),
            "wrong tags": ", ".join(map(str, sorted(estimator.wrong_tags))),
        }
        values = [KeyValue(key=key, value=str(value)) for key, value in details.items()]
        status = DiagnosticStatus(level=level, name=self.get_name(), message=text, values=values)
        message = DiagnosticArray(status=[status])
        message.header.stamp = to_time(now)
        self._diagnostics.publish(message)
