"""Conversions between the flight's messages and plain values."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped, Quaternion, Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node

from roboyard_core.arrays import Array
from roboyard_core.rotations import Vector, about_z, heading_of, matrix_of, to_body, to_world
from roboyard_devices.flight.aircraft import Motion, Steering
from roboyard_motion.planar import Scan
from roboyard_motion.scans import to_points
from roboyard_nodes.messages import seconds, to_time
from roboyard_nodes.numeric import NumberPublisher
from roboyard_nodes.planar_messages import MAP

BASE = "base_link"
MOTION = ("header.stamp", "pose.pose", "twist.twist")  # the fields of an `Odometry` that hold one


def xyz(message: Any) -> Vector:
    return message.x, message.y, message.z


def xyzw(message: Quaternion) -> tuple[float, float, float, float]:
    return message.x, message.y, message.z, message.w


def set_xyz(message: Any, values: Any) -> None:
    message.x, message.y, message.z = map(float, values)


def set_xyzw(message: Quaternion, values: Any) -> None:
    message.x, message.y, message.z, message.w = map(float, values)


def to_row(pose: Pose) -> Array:
    """x, y, z and yaw."""
    return row_of(xyz(pose.position) + xyzw(pose.orientation))


def row_of(numbers: Sequence[float]) -> Array:
    """The same, from the seven numbers of a `Pose`."""
    return np.array([*numbers[:3], heading_of(numbers[3:])])


class RowPublisher:
    """Of `PoseStamped` in `map`."""

    def __init__(self, node: Node, topic: str) -> None:
        example = stamped(np.zeros(4))
        self._numbers = NumberPublisher(node, topic, example, ("header.stamp", "pose"), 10)

    def publish(self, stamp: float, row: Array) -> None:
        x, y, z, yaw = row.tolist()
        self._numbers.publish(stamp, (x, y, z, *about_z(yaw)))


def stamped(row: Array, stamp: float = 0.0) -> PoseStamped:
    message = PoseStamped()
    message.header.stamp, message.header.frame_id = to_time(stamp), MAP
    set_xyz(message.pose.position, row[:3])
    set_xyzw(message.pose.orientation, about_z(row[3]))
    return message


def to_steering(twist: Twist) -> Steering:
    return Steering(*xyz(twist.linear), twist.angular.z)


def set_steering(twist: Twist, steering: Any) -> None:
    set_xyz(twist.linear, steering[:3])
    twist.angular.z = float(steering[3])


def to_motion(odometry: Odometry) -> Motion | None:
    pose, twist = odometry.pose.pose, odometry.twist.twist
    return motion_of(
        seconds(odometry.header.stamp),
        xyz(pose.position) + xyzw(pose.orientation),
        xyz(twist.linear) + xyz(twist.angular),
    )


def motion_of(stamp: float, pose: Sequence[float], twist: Sequence[float]) -> Motion | None:
    """From the numbers of `MOTION`. None if they hold what is no number."""
    if not math.isfinite(sum(pose) + sum(twist[:3])):
        return None
    x, y, z, i, j, k, w = pose
    velocity = to_world(matrix_of((i, j, k, w)), twist[:3])
    return Motion(stamp, (x, y, z), (i, j, k, w), velocity, (twist[3], twist[4], twist[5]))


def motion_numbers(motion: Motion) -> tuple[float, Sequence[float], Sequence[float]]:
    """Those of `MOTION`."""
    velocity = to_body(matrix_of(motion.attitude), motion.velocity)
    return max(motion.stamp, 0.0), motion.position + motion.attitude, velocity + motion.rates


def points_of(scan: Scan, mount: Array) -> Array:
    """Where its beams ended, on the aircraft."""
    return to_points(*scan) @ mount[:3, :2].T + mount[:3, 3]
