"""A node's view of a sensor that measures the tool's position."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, Pose
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_nodes.numeric import NumberReader

POINT_FIELDS = ("header.stamp", "point")
_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_FEWEST_POINTS = 3
_STRAY = 5.0  # times the median distance from the median


class PointSensor:
    """Averages `NAME/point` over a span of its stamps."""

    def __init__(self, node: Node, name: str) -> None:
        self.topic = f"{name}/point"
        self._points: list[Array] = []
        self._reader = NumberReader(PointStamped, POINT_FIELDS)
        self._start = self._end = math.inf
        self.mean: Array | None = None  # once a measurement is complete
        self._node = node
        self._subscription: Any = None

    def measure(self, start: float, duration: float) -> None:
        self._subscription = self._subscription or self._node.create_subscription(
            PointStamped, self.topic, self._take, _ANY_PUBLISHER, raw=True
        )
        self._points, self.mean = [], None
        self._start, self._end = start, start + duration

    def stop(self) -> None:
        """Stop listening, so that a sensor which works only for listeners may idle."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._start, self._subscription = math.inf, None

    def _take(self, packed: bytes) -> None:
        if self._start == math.inf:
            return
        _, (stamp, point) = self._reader.read(packed)
        if stamp >= self._start and math.isfinite(sum(point.tolist())):
            self._points.append(point)
        if stamp >= self._end and len(self._points) >= _FEWEST_POINTS:
            points = np.array(self._points)
            distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
            self.mean = points[distances <= _STRAY * np.median(distances)].mean(axis=0)
            self._start = math.inf


def to_pose(transform: Array) -> Pose:
    pose = Pose()
    place, turn = pose.position, pose.orientation
    place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w = rigid.to_row(transform).tolist()
    return pose
