"""Conversions for robots that move in the plane."""

import array
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, Quaternion, Transform, Twist
from roboyard_interfaces.msg import NavigationCodes
from sensor_msgs.msg import LaserScan

from roboyard_core.rotations import heading_of
from roboyard_motion.planar import Pose, Scan

MAP, ODOM = "map", "odom"


def to_pose(message: PoseMessage) -> Pose:
    return Pose(message.position.x, message.position.y, _yaw(message.orientation))


def transform_to_pose(message: Transform) -> Pose:
    return Pose(message.translation.x, message.translation.y, _yaw(message.rotation))


def set_pose(message: PoseMessage, pose: Pose) -> None:
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def stamped_pose(pose: Pose, frame: str) -> PoseStamped:
    message = PoseStamped()
    message.header.frame_id = frame
    set_pose(message.pose, pose)
    return message


def to_twist(message: Twist) -> tuple[float, float, float]:
    return message.linear.x, message.linear.y, message.angular.z


def set_twist(message: Twist, twist: Any) -> None:
    message.linear.x, message.linear.y, message.angular.z = map(float, twist)


def to_scan(message: LaserScan) -> Scan:
    angles = message.angle_min, message.angle_increment
    return valid_scan(message.ranges, *angles, message.range_min, message.range_max)


def valid_scan(given: Any, first: float, step: float, nearest: float, furthest: float) -> Scan:
    """Counter-clockwise, with infinity wherever there is no valid range."""
    if not (step and math.isfinite(first + step)):
        return Scan(np.empty(0), 0.0, 1.0)
    ranges = np.array(given, float)
    ranges[~((ranges >= nearest) & (ranges <= furthest))] = math.inf
    if step < 0:
        return Scan(ranges[::-1].copy(), first + step * (len(ranges) - 1), -step)
    return Scan(ranges, first, step)


def set_scan(message: LaserScan, scan: Scan) -> None:
    message.angle_min, message.angle_increment = scan.first, scan.step
    message.angle_max = scan.first + scan.step * (len(scan.ranges) - 1)
    message.ranges = array.array("f", scan.ranges.astype(np.float32).tobytes())


def navigation_code(number: int) -> str:
    """Its name in `NavigationCodes`."""
    names = filter(str.isupper, dir(NavigationCodes))
    return next(name for name in names if getattr(NavigationCodes, name) == number)


def _yaw(q: Quaternion) -> float:
    return heading_of((q.x, q.y, q.z, q.w))
