"""What a job hears of the running localizer."""

import math

import cv2
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CompressedImage, Image

from roboyard_arm.localization.estimator import Estimate
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes.messages import seconds
from roboyard_vision.messages import grey_of, to_matrix

_QUEUE = 1000
_JPEG_QUALITY = 90


class LocalizerLog:
    """Its poses, and its last `complaint`."""

    def __init__(self, node: Node) -> None:
        self._node, self.complaint = node, ""
        self._poses: list[PoseWithCovarianceStamped] = []
        self.picture: Array | None = None  # the first
        node.create_subscription(
            PoseWithCovarianceStamped, "localizer/pose", self._poses.append, _QUEUE
        )
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, _QUEUE)

    def compress(self, camera: str) -> None:
        """Publishes the camera's pictures as JPEG, for a bag of an eighth of the size."""
        topic = f"{camera}/image_raw"
        packed = self._node.create_publisher(CompressedImage, f"{topic}/compressed", _QUEUE)

        def pack(image: Image) -> None:
            try:
                grey = grey_of(image)
            except RoboyardError:  # of which the localizer complains
                return
            self.picture = grey if self.picture is None else self.picture
            data = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
            message = CompressedImage(header=image.header, format="mono8; jpeg compressed mono8")
            message.data.frombytes(data.tobytes())
            packed.publish(message)

        self._node.create_subscription(Image, topic, pack, qos_profile_sensor_data)

    def estimates(self) -> list[Estimate]:
        return [
            Estimate(
                seconds(each.header.stamp),
                to_matrix(each.pose.pose.position, each.pose.pose.orientation),
                np.reshape(each.pose.covariance, (6, 6)),
            )
            for each in self._poses
        ]

    @property
    def rate(self) -> float:
        """Of poses, in Hz, from the first to the last."""
        stamps = [seconds(each.header.stamp) for each in self._poses[:1] + self._poses[-1:]]
        span = stamps[-1] - stamps[0] if stamps else 0
        return (len(self._poses) - 1) / (span or math.inf)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == "localizer":
                self.complaint = "" if status.level == status.OK else status.message
