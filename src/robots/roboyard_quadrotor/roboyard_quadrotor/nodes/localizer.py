"""Publishes `pose` with each odometry message, but only while fixes come: silence means lost."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, Range
from std_msgs.msg import String

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_core.rotations import about_z, matrix_of
from roboyard_devices.flight.aircraft import Motion, turned
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.messages import seconds
from roboyard_nodes.numeric import NumberPublisher, subscribe_to_numbers
from roboyard_nodes.planar_messages import MAP, ODOM
from roboyard_nodes.planar_topics import StampedScan, subscribe_to_scans
from roboyard_nodes.transforms import TfPublisher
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
        pose = PoseWithCovarianceStamped()
        pose.header.frame_id = MAP
        fields = ("header.stamp", "pose.pose", "pose.covariance")
        self._poses = NumberPublisher(self, "pose", pose, fields, 10)
        self._edge, self._covariance = TfPublisher(self, [(MAP, ODOM)]), np.zeros(36)
        self._troubles, self._trouble = self.create_publisher(String, "~/trouble", LATCHED), ""
        subscribe_to_numbers(
            self, Odometry, "odom", messages.MOTION, self._on_odometry, qos_profile_sensor_data
        )
        if self.settings.source == "external":
            self._say("Nothing has come on external_pose.")
            given = ("header.stamp", "pose")
            subscribe_to_numbers(
                self, PoseStamped, "external_pose", given, self._on_external, LATEST
            )
        elif self.settings.source == "odometry":
            self._say("Nothing has come on odom.")
        else:
            self._say("Nothing has come on camera/image_raw.")
            self._finder = TagFinder(self.settings.layout, self._mounts[CAMERA])
            self.create_subscription(CameraInfo, "camera/camera_info", self._on_info, LATEST)
            self.create_subscription(Image, "camera/image_raw", self._on_image, LATEST)
            self.create_subscription(Range, "sonar", self._on_sonar, LATEST)
            subscribe_to_scans(self, "scan", self._on_scan, LATEST)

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

    def _on_odometry(self, _: Odometry, stamp: float, pose: Array, twist: Array) -> None:
        if not (motion := messages.motion_of(stamp, pose.tolist(), twist.tolist())):
            return
        estimate = self._filter
        estimate.advance(stamp, pose[:3], np.array(matrix_of(motion.attitude)))
        sample = estimate.latest
        if self.settings.source == "odometry":
            if self._fixed_at == -math.inf:
                leg = self.description.numbers("roboyard/airframe", "leg")
                self._fix(sample, np.insert(self.settings.start_pose, 2, leg), np.eye(4) * 1e-8)
            self._fixed_at = self.now()
        if self._is_located():
            self._publish(motion, sample)

    def _publish(self, motion: Motion, sample: Sample) -> None:
        x, y, z, yaw = self._filter.pose_at(sample).tolist()
        turn, variances = yaw - sample.yaw, self._filter.covariance.diagonal().tolist()
        self._covariance[::7] = *variances[:3], _TILT_NOISE**2, _TILT_NOISE**2, variances[YAW]
        pose = x, y, z, *about_z(turn, motion.attitude)
        self._poses.publish(motion.stamp, pose, self._covariance)
        east, north = turned(*motion.position[:2], turn)
        self._edge.publish(
            motion.stamp, (x - east, y - north, z - motion.position[2], *about_z(turn))
        )

    def _on_external(self, like: PoseStamped, stamp: float, numbers: Array) -> None:
        pose = messages.row_of(numbers.tolist())
        if like.header.frame_id not in ("", MAP) or not np.isfinite(pose).all():
            self._say(f"external_pose must hold finite numbers, in the frame '{MAP}'.")
        elif sample := self._filter.sample_at(stamp or self.now()):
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

    def _sample_for(self, stamp: float) -> Sample | None:
        return self._filter.sample_at(stamp) if self._filter.is_started else None

    def _on_sonar(self, message: Range) -> None:
        stamp = seconds(message.header.stamp)
        if math.isfinite(message.range) and (sample := self._sample_for(stamp)):
            self._filter.sound(sample, self._mounts[SONAR], message.range)

    def _on_scan(self, heard: StampedScan) -> None:
        if sample := self._sample_for(heard.stamp):
            points = messages.points_of(heard.scan, self._mounts[SCANNER])
            self._filter.scan(sample, points, self.settings.layout)
