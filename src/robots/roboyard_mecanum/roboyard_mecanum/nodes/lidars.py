"""The node that merges the lidars into one `scan`, all round the base's centre.

It speaks only when all of them have, so that a dead lidar stops the robot.
"""

import functools
import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan

from roboyard_core.arrays import Array
from roboyard_mecanum.chassis import BASE, Chassis
from roboyard_mecanum.settings import LidarSettings
from roboyard_motion import scans
from roboyard_motion.scan_matching import Scan
from roboyard_nodes.base import RobotNode
from roboyard_nodes.messages import seconds
from roboyard_nodes.planar_messages import set_scan, to_scan, to_twist

_LONGEST_LAG = 0.2  # s


class Lidars(RobotNode):
    settings_type = LidarSettings
    settings: LidarSettings

    def __init__(self, name: str = "lidars", **options: Any) -> None:
        super().__init__(name, **options)
        chassis = Chassis.from_description(self.description)
        self._box = chassis.box
        self._mounts = {topic: chassis.mount(link) for topic, link in self.settings.links.items()}
        self._latest: dict[str, LaserScan] = {}
        self._odometry: bytes | None = None
        self._merged = LaserScan(range_min=0.0, range_max=self.settings.range)
        self._merged.header.frame_id = BASE
        scans.to_ranges(scans.to_points(scans.smooth(np.ones(1), 1.0), 0.0, 1.0), 1)  # compiles

        self._scans = self.create_publisher(LaserScan, "scan", 1)
        for topic in self._mounts:
            hear = functools.partial(self._on_scan, topic)
            self.create_subscription(LaserScan, topic, hear, qos_profile_sensor_data)
        self.create_subscription(
            Odometry, "odom", self._on_odometry, qos_profile_sensor_data, raw=True
        )

    def _on_odometry(self, serialized: bytes) -> None:
        """Decoded only when it is needed."""
        self._odometry = serialized

    def _on_scan(self, topic: str, message: LaserScan) -> None:
        self._latest[topic] = message
        if len(self._latest) < len(self._mounts):
            return
        stamp = seconds(message.header.stamp)
        points = np.vstack([self._points(topic, stamp) for topic in self._mounts])
        self._latest.clear()
        beyond = np.abs(points) > self._box
        ranges = scans.to_ranges(points[beyond[:, 0] | beyond[:, 1]], self.settings.beams)
        ranges[ranges > self.settings.range] = math.inf
        merged = self._merged
        merged.header.stamp, merged.scan_time = message.header.stamp, message.scan_time
        set_scan(merged, Scan(ranges, -math.pi, math.tau / self.settings.beams))
        self._scans.publish(merged)

    def _points(self, topic: str, stamp: float) -> Array:
        """As the base would have seen them at `stamp`."""
        message, (mount, turns) = self._latest[topic], self._mounts[topic]
        ranges, first, step = to_scan(message)
        points = mount.place(
            scans.to_points(scans.smooth(ranges, step), turns * first, turns * step)
        )
        lag = seconds(message.header.stamp) - stamp
        if self._odometry is None or not (lag or message.time_increment):
            return points
        (beams,) = np.nonzero(np.isfinite(ranges))
        if message.angle_increment < 0:
            beams = len(ranges) - 1 - beams
        times = np.clip(lag + message.time_increment * beams, -_LONGEST_LAG, _LONGEST_LAG)
        forward, left, turn = to_twist(deserialize_message(self._odometry, Odometry).twist.twist)
        velocities = np.column_stack([forward - turn * points[:, 1], left + turn * points[:, 0]])
        return points + np.nan_to_num(times[:, None] * velocities)
