"""A mobile robot's frequent topics as poses, twists and scans, in the manner of `numeric`."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from roboyard_core.rotations import heading_of
from roboyard_motion.planar import Pose, Scan, Twist
from roboyard_nodes.messages import join_time, split_time
from roboyard_nodes.numeric import NumberPublisher, NumberReader
from roboyard_nodes.planar_messages import valid_scan

Covariance = Sequence[Sequence[float]]  # of x, y and yaw
_HELD = 1e-6  # the variance of what the floor holds: z, roll and pitch


def pose_numbers(pose: Pose) -> tuple[float, ...]:
    """Those of a `geometry_msgs` `Pose` or `Transform`."""
    x, y, yaw = pose
    return x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def twist_numbers(twist: Any) -> tuple[float, ...]:
    forward, left, turn = twist
    return forward, left, 0.0, 0.0, 0.0, turn


def _covariance_numbers(planar: Covariance) -> list[float]:
    numbers = [0.0] * 36
    numbers[14] = numbers[21] = numbers[28] = _HELD
    for start, row in zip((0, 6, 30), planar, strict=True):
        numbers[start], numbers[start + 1], numbers[start + 5] = row
    return numbers


def _pose_of(numbers: Sequence[float]) -> Pose:
    return Pose(numbers[0], numbers[1], heading_of(numbers[3:7]))


def subscribe_to_edge(
    node: Node, parent: str, child: str, callback: Callable[[Pose], None]
) -> None:
    """Calls back with the child's pose, whoever gives it."""
    read = NumberReader(TFMessage, ["transforms.transform"]).read
    name = child.encode() + b"\0"

    def take(data: bytes) -> None:
        if name not in data or parent.encode() not in data:  # as with most of `tf`
            return
        like, (numbers,) = read(data)
        for edge, own in zip(like.transforms, numbers.reshape(-1, 7).tolist(), strict=True):
            if edge.child_frame_id == child and edge.header.frame_id == parent:
                callback(_pose_of(own))

    node.create_subscription(TFMessage, "tf", take, 10, raw=True)


class PosePublisher:
    def __init__(self, node: Node, topic: str, frame: str) -> None:
        example = PoseWithCovarianceStamped()
        example.header.frame_id = frame
        self._numbers = NumberPublisher(node, topic, example, ("header.stamp", "pose"), 10)

    def publish(self, stamp: float, pose: Pose, covariance: Covariance) -> None:
        self._numbers.publish(stamp, [*pose_numbers(pose), *_covariance_numbers(covariance)])


def subscribe_to_poses(node: Node, topic: str, callback: Callable[[Pose], None]) -> None:
    read = NumberReader(PoseWithCovarianceStamped, ["pose.pose"]).read

    def take(data: bytes) -> None:
        _, (numbers,) = read(data)
        callback(_pose_of(numbers.tolist()))

    node.create_subscription(PoseWithCovarianceStamped, topic, take, 10, raw=True)


class OdometryPublisher:
    def __init__(self, node: Node, frame: str, child: str) -> None:
        example = Odometry(child_frame_id=child)
        example.header.frame_id = frame
        fields = ("header.stamp", "pose", "twist")
        self._numbers = NumberPublisher(node, "odom", example, fields, 10)

    def publish(
        self, stamp: float, pose: Pose, covariance: Covariance, twist: Twist, variances: Twist
    ) -> None:
        forward, left, turn = variances
        of_twist = (forward, 0.0, 0.0), (0.0, left, 0.0), (0.0, 0.0, turn)
        self._numbers.publish(
            stamp,
            [*pose_numbers(pose), *_covariance_numbers(covariance)],
            [*twist_numbers(twist), *_covariance_numbers(of_twist)],
        )


class Motion(NamedTuple):
    """What an `Odometry` tells."""

    stamp: float
    pose: Pose
    twist: Twist
    forward_variance: float


class OdometryReader:
    def __init__(self) -> None:
        self._numbers = NumberReader(Odometry, ("header.stamp", "pose.pose", "twist"))

    def read(self, data: bytes) -> Motion:
        _, (stamp, pose, twist) = self._numbers.read(data)
        forward, left, _, _, _, turn, variance = twist[:7].tolist()
        return Motion(stamp, _pose_of(pose.tolist()), (forward, left, turn), variance)


def subscribe_to_odometry(node: Node, callback: Callable[[Motion], None], qos: QoSProfile) -> None:
    read = OdometryReader().read
    node.create_subscription(Odometry, "odom", lambda data: callback(read(data)), qos, raw=True)


class StampedScan(NamedTuple):
    """What a `LaserScan` tells. Its `scan` is that of `valid_scan`."""

    stamp: float
    frame: str
    scan: Scan
    scan_time: float
    time_increment: float
    is_reversed: bool  # the last beam of `scan` was taken first


def pack_scan(
    stamp: float,
    frame: str,
    scan: Scan,
    scan_time: float,
    limits: tuple[float, float],
    time_increment: float = 0.0,
) -> bytes:
    """The CDR of a `LaserScan` without intensities. `limits` are those of a valid range."""
    (ranges, first, step), name = scan, frame.encode() + b"\0"
    head = struct.pack(
        f"<4siII{len(name) + -len(name) % 4}s7fI",
        b"\0\1\0\0",
        *split_time(stamp),
        *(len(name), name),
        *(first, first + step * (len(ranges) - 1), step),
        *(time_increment, scan_time, *limits, len(ranges)),
    )
    return head + ranges.astype("<f4").tobytes() + bytes(4)


def unpack_scan(data: bytes) -> StampedScan:
    order = "<" if data[1] & 1 else ">"
    sec, nanosec, length = struct.unpack_from(order + "iII", data, 4)
    start = 16 + length + -length % 4
    first, _, step, increment, period, *limits, count = struct.unpack_from(
        order + "7fI", data, start
    )
    ranges = np.frombuffer(data, order + "f4", count, start + 32)
    frame = data[16 : 15 + length].decode(errors="replace")
    scan = valid_scan(ranges, first, step, *limits)
    return StampedScan(join_time(sec, nanosec), frame, scan, period, increment, step < 0)


def subscribe_to_scans(
    node: Node, topic: str, callback: Callable[[StampedScan], None], qos: QoSProfile
) -> None:
    node.create_subscription(
        LaserScan, topic, lambda data: callback(unpack_scan(data)), qos, raw=True
    )
