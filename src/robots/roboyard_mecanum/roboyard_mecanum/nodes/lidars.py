"""The node that merges the lidars into one `scan`, all round the base's centre.

It speaks only when all of them have, so that a dead lidar stops the robot.
"""

import functools
import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from roboyard_core.arrays import Array
from roboyard_mecanum.chassis import BASE, Chassis
from roboyard_mecanum.settings import LidarSettings
from roboyard_motion import scans
from roboyard_motion.planar import Scan
from roboyard_nodes.base import RobotNode
from roboyard_nodes.planar_topics import OdometryReader, StampedScan, pack_scan, subscribe_to_scans

_LONGEST_LAG = 0.2  # s


class Lidars(RobotNode):
    settings_type = LidarSettings
    settings: LidarSettings

    def __init__(self, name: str = "lidars", **options: Any) -> None:
        super().__init__(name, **options)
        chassis = Chassis.from_description(self.description)
        self._box = chassis.box
        self._mounts = {topic: chassis.mount(link) for topic, link in self.settings.links.items()}
        self._latest: dict[str, StampedScan] = {}
        self._odometry: bytes | None = None
        self._reader = OdometryReader()
        point = scans.to_points(scans.smooth(np.ones(1), 1.0), 0.0, 1.0)
        scans.to_ranges(scans.outside(point, *self._box), 1)  # all this compiles

        self._scans = self.create_publisher(LaserScan, "scan", 1)
        for topic in self._mounts:
            hear = functools.partial(self._on_scan, topic)
            subscribe_to_scans(self, topic, hear, qos_profile_sensor_data)
        self.create_subscription(
            Odometry, "odom", self._on_odometry, qos_profile_sensor_data, raw=True
        )

    def _on_odometry(self, serialized: bytes) -> None:
        """Decoded only when it is needed."""
        self._odometry = serialized

    def _on_scan(self, topic: str, heard: StampedScan) -> None:
        self._latest[topic] = heard
        if len(self._latest) < len(self._mounts):
            return
        points = np.concatenate([self._points(topic, heard.stamp) for topic in self._mounts])
        self._latest.clear()
        beams, reach = self.settings.beams, self.settings.range
        ranges = scans.to_ranges(scans.outside(points, *self._box), beams)
        ranges[ranges > reach] = math.inf
        merged = Scan(ranges, -math.pi, math.tau / beams)
        self._scans.publish(pack_scan(heard.stamp, BASE, merged, heard.scan_time, (0.0, reach)))

    def _points(self, topic: str, stamp: float) -> Array:
        """As the base would have seen them at `stamp`."""
        heard, (mount, turns) = self._latest[topic], self._mounts[topic]
        ranges, first, step = heard.scan
        points = mount.place(
            scans.to_points(scans.smooth(ranges, step), turns * first, turns * step)
        )
        lag = heard.stamp - stamp
        if self._odometry is None or not (lag or heard.time_increment):
            return points
        (beams,) = np.nonzero(np.isfinite(ranges))
        if heard.is_reversed:
            beams = len(ranges) - 1 - beams
        times = np.clip(lag + heard.time_increment * beams, -_LONGEST_LAG, _LONGEST_LAG)
        forward, left, turn = self._reader.read(self._odometry).twist
        velocities = np.column_stack([forward - turn * points[:, 1], left + turn * points[:, 0]])
        return points + np.nan_to_num(times[:, None] * velocities)
