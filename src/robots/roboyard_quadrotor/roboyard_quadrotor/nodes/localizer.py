"""Publishes `pose` with each odometry message, but only while fixes come: silence means lost."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, LaserScan, Range
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.messages import seconds
from roboyard_nodes.planar_messages import MAP, ODOM
from roboyard_quadrotor.airspace import CAMERA, FACING, SCANNER, SONAR, mount_of
from roboyard_quadrotor.estimation import YAW, PoseFilter, Sample
from roboyard_quadrotor.nodes import messages
from roboyard_quadrotor.settings import LocalizerSettings
from roboyard_quadrotor.tags import TagFinder
from roboyard_vision.lens import Lens
from roboyard_vision.nodes.images import grey_of, lens_of

_EXTERNAL_YAW_NOISE, _TILT_NOISE = 0.02, 0.01  # rad
_NO_ODOMETRY = "No odometry came for the time of the {}. Do the clocks agree?"


class Localizer(RobotNode):
    settings_type = LocalizerSettings
    settings: LocalizerSettings

    def __init__(self, name: str = "localizer", **options: Any) -> None:
        super().__init__(name, **options)
        self._filter, self._fixed_at = PoseFilter(), -math.inf
        self._mounts = {link: mount_of(self.description, link) for link in (CAMERA, SCANNER, SONAR)}
        self._lens: Lens | None = None
        self._pose, self._edge = PoseWithCovarianceStamped(), messages.Edge(MAP, ODOM)
        self._pose.header.frame_id = MAP
        self._poses = self.create_publisher(PoseWithCovarianceStamped, "pose", 10)
        self._transforms = self.create_publisher(TFMessage, "tf", 100)
        self._troubles, self._trouble = self.create_publisher(String, "~/trouble", LATCHED), ""
        self.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        if self.settings.source == "external":
            self._say("Nothing has come on external_pose.")
            self.create_subscription(PoseStamped, "external_pose", self._on_external, LATEST)
        elif self.settings.source == "odometry":
            self._say("Nothing has come on odom.")
        else:
            self._say("Nothing has come on camera/image_raw.")
            self._finder = TagFinder(self.settings.layout, self._mounts[CAMERA])
            self.create_subscription(CameraInfo, "camera/camera_info", self._on_info, LATEST)
            self.create_subscription(Image, "camera/image_raw", self._on_image, LATEST)
            self.create_subscription(Range, "sonar", self._on_sonar, LATEST)
            self.create_subscription(LaserScan, "scan", self._on_scan, LATEST)

    def _say(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._troubles.publish(String(data=trouble))

    def _is_located(self) -> bool:
        return self._filter.is_started and self.now() - self._fixed_at <= self.settings.fix_timeout

    def _fix(self, sample: Sample, pose: Array, covariance: Array) -> None:
        if self._filter.fix(sample, pose, covariance):
            self._fixed_at = self.now()
            self._say("")
        else:
            self._say("The fixes disagree with the odometry.")

    def _on_odometry(self, odometry: Odometry) -> None:
        if not (motion := messages.to_motion(odometry)):
            return
        estimate, position = self._filter, np.array(motion.position)
        estimate.advance(motion.stamp, position, messages.matrix_of(motion.attitude))
        sample = estimate.latest
        if self.settings.source == "odometry":
            if self._fixed_at == -math.inf:
                leg = self.description.numbers("roboyard/airframe", "leg")
                self._fix(sample, np.insert(self.settings.start_pose, 2, leg), np.eye(4) * 1e-8)
            self._fixed_at = self.now()
        if not self._is_located():
            return
        pose, stamp, message = estimate.pose_at(sample), odometry.header.stamp, self._pose.pose
        self._pose.header.stamp, turn = stamp, pose[YAW] - sample.yaw
        messages.set_xyz(message.pose.position, pose[:3])
        messages.set_xyzw(message.pose.orientation, messages.about_z(turn, motion.attitude))
        variances = estimate.covariance.diagonal()
        message.covariance[::7] = [*variances[:3], _TILT_NOISE**2, _TILT_NOISE**2, variances[YAW]]
        self._poses.publish(self._pose)
        origin = pose[:3] - messages.matrix_of(messages.about_z(turn)) @ position
        self._transforms.publish(self._edge.at(stamp, origin, messages.about_z(turn)))

    def _on_external(self, message: PoseStamped) -> None:
        pose = messages.to_row(message.pose)
        if message.header.frame_id not in ("", MAP) or not np.isfinite(pose).all():
            self._say(f"external_pose must hold finite numbers, in the frame '{MAP}'.")
        elif sample := self._filter.sample_at(seconds(message.header.stamp) or self.now()):
            noise = [*[self.settings.external_noise] * 3, _EXTERNAL_YAW_NOISE]
            self._fix(sample, pose, np.diag(noise) ** 2)
        else:
            self._say(_NO_ODOMETRY.format("external pose"))

    def _on_info(self, info: CameraInfo) -> None:
        self._lens = lens_of(info)

    def _on_image(self, image: Image) -> None:
        estimate, lens = self._filter, self._lens
        if not lens or (lens.width, lens.height) != (image.width, image.height):
            return self._say("camera/camera_info has no calibration for these pictures.")
        if not (sample := estimate.sample_at(seconds(image.header.stamp))):
            return self._say(_NO_ODOMETRY.format("picture"))
        try:
            grey = grey_of(image)
        except RoboyardError as error:
            return self._say(f"camera/image_raw: {error}")
        # A lost estimate is no guess: its yaw may be what has gone wrong.
        yaw = estimate.pose_at(sample)[YAW] if self._is_located() else FACING
        if fix := self._finder.locate(grey, lens, sample.tilt, yaw):
            return self._fix(sample, *fix)
        return self._say("The camera sees no tag that fits the layout.")

    def _sample_for(self, message: Any) -> Sample | None:
        stamp = seconds(message.header.stamp)
        return self._filter.sample_at(stamp) if self._filter.is_started else None

    def _on_sonar(self, message: Range) -> None:
        if math.isfinite(message.range) and (sample := self._sample_for(message)):
            self._filter.sound(sample, self._mounts[SONAR], message.range)

    def _on_scan(self, scan: LaserScan) -> None:
        if sample := self._sample_for(scan):
            points = messages.points_of(scan, self._mounts[SCANNER])
            self._filter.scan(sample, points, self.settings.layout)
