"""Conversions between the flight's messages and plain values."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped, Quaternion, TransformStamped, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from roboyard_core.arrays import Array
from roboyard_devices.flight.aircraft import Motion, Steering, Vector, heading_of
from roboyard_motion.scans import to_points
from roboyard_nodes.messages import seconds, to_time
from roboyard_nodes.planar_messages import MAP, to_scan

BASE = "base_link"


def xyz(message: Any) -> Vector:
    return message.x, message.y, message.z


def xyzw(message: Quaternion) -> tuple[float, float, float, float]:
    return message.x, message.y, message.z, message.w


def set_xyz(message: Any, values: Any) -> None:
    message.x, message.y, message.z = map(float, values)


def set_xyzw(message: Quaternion, values: Any) -> None:
    message.x, message.y, message.z, message.w = map(float, values)


def matrix_of(quaternion: Any) -> Array:
    x, y, z, w = quaternion
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (w * cross + cross @ cross) / (x * x + y * y + z * z + w * w or 1)


def about_z(yaw: float, quaternion: Any = (0, 0, 0, 1)) -> tuple[float, float, float, float]:
    """The quaternion, turned about the vertical."""
    (x, y, z, w), cos, sin = quaternion, math.cos(yaw / 2), math.sin(yaw / 2)
    return cos * x - sin * y, cos * y + sin * x, cos * z + sin * w, cos * w - sin * z


def to_row(pose: Pose) -> Array:
    """x, y, z and yaw."""
    return np.array([*xyz(pose.position), heading_of(xyzw(pose.orientation))])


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
    """None if it holds what is no number."""
    pose, twist = odometry.pose.pose, odometry.twist.twist
    position, attitude = xyz(pose.position), xyzw(pose.orientation)
    if not math.isfinite(sum(position + attitude + xyz(twist.linear))):
        return None
    x, y, z = (matrix_of(attitude) @ xyz(twist.linear)).tolist()
    stamp = seconds(odometry.header.stamp)
    return Motion(stamp, position, attitude, (x, y, z), xyz(twist.angular))


def set_motion(odometry: Odometry, motion: Motion) -> None:
    odometry.header.stamp = to_time(max(motion.stamp, 0.0))
    set_xyz(odometry.pose.pose.position, motion.position)
    set_xyzw(odometry.pose.pose.orientation, motion.attitude)
    set_xyz(odometry.twist.twist.linear, motion.velocity @ matrix_of(motion.attitude))
    set_xyz(odometry.twist.twist.angular, motion.rates)


def points_of(scan: LaserScan, mount: Array) -> Array:
    """Where its beams ended, on the aircraft."""
    points = to_points(*to_scan(scan))
    return points[np.isfinite(points).all(axis=1)] @ mount[:3, :2].T + mount[:3, 3]


class Edge:
    """One transform of the TF tree, in a message that is used again and again."""

    def __init__(self, parent: str, child: str) -> None:
        self._edge = TransformStamped(child_frame_id=child)
        self._edge.header.frame_id = parent
        self._message = TFMessage(transforms=[self._edge])

    def at(self, stamp: Any, position: Any, attitude: Any) -> TFMessage:
        self._edge.header.stamp = stamp
        set_xyz(self._edge.transform.translation, position)
        set_xyzw(self._edge.transform.rotation, attitude)
        return self._message
