"""The node that finds the base on its map, and publishes map → odom.

Without a map it is silent, so that another, such as AMCL, can do that.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from visualization_msgs.msg import MarkerArray

from roboyard_mecanum.localization import PoseFilter
from roboyard_mecanum.route import read_route
from roboyard_mecanum.settings import LocalizerSettings
from roboyard_mecanum.trail import Trail
from roboyard_motion.occupancy import read_map
from roboyard_motion.planar import Pose, Scan
from roboyard_nodes import planar_topics
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.floor_markers import floor_lines
from roboyard_nodes.planar_messages import MAP, ODOM, to_pose
from roboyard_nodes.transforms import TfPublisher

_OUTLINE_TOLERANCE = 0.3  # cells
_LOST_AFTER = 1.0  # s of scans that do not fit
_VALID_FOR = 0.2  # s; stamped ahead as AMCL's is, so that a lookup for now needs no next scan


class Localizer(RobotNode):
    settings_type = LocalizerSettings
    settings: LocalizerSettings

    def __init__(self, name: str = "localizer", **options: Any) -> None:
        super().__init__(name, **options)
        settings = self.settings
        if not settings.has_map:
            return
        if settings.route:
            route = read_route(Path(settings.route))
            self._walls, guess = route.known_walls(), route.start(settings.start_pose)
        else:
            self._walls = read_map(Path(settings.map)).outline(_OUTLINE_TOLERANCE)
            guess = Pose(*settings.start_pose)
        self._trail, self._slip = Trail(), 0.0
        PoseFilter(self._walls, guess, 1.0).see(Scan(np.ones(1), 0.0, 1.0))  # compiles
        self._start_from(guess)

        self._poses = planar_topics.PosePublisher(self, "pose", MAP)
        self._edge = TfPublisher(self, [(MAP, ODOM)])
        outline = floor_lines("map", MAP, self._walls, (0.2, 0.2, 0.25))
        self.create_publisher(MarkerArray, "~/walls", LATCHED).publish(outline)
        planar_topics.subscribe_to_odometry(self, self._on_odometry, qos_profile_sensor_data)
        planar_topics.subscribe_to_scans(self, "scan", self._on_scan, qos_profile_sensor_data)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_guess, 1)

    def _start_from(self, guess: Pose) -> None:
        self._filter = PoseFilter(self._walls, guess, self.settings.wall_noise)
        self._odometry: Pose | None = None
        self._fitted_at, self._searched_at = -math.inf, -math.inf

    def _on_guess(self, message: PoseWithCovarianceStamped) -> None:
        guess = to_pose(message.pose.pose)
        if message.header.frame_id.lstrip("/") in (MAP, "") and all(
            abs(part) < 1e8 for part in guess
        ):
            self._start_from(guess)
        else:
            self.get_logger().error(f"Ignoring an initial pose: it must be finite, and in '{MAP}'.")

    def _on_odometry(self, motion: planar_topics.Motion) -> None:
        self._trail.add(motion.stamp, motion.pose, motion.twist)
        self._slip = math.sqrt(max(motion.forward_variance, 0.0))

    def _on_scan(self, heard: planar_topics.StampedScan) -> None:
        if not self._trail:
            return
        stamp, scan = heard.stamp, heard.scan
        odometry, estimate = self._trail.at(stamp), self._filter
        estimate.move(
            (self._odometry or odometry).to(odometry), self._slip * (heard.scan_time or 0.05)
        )
        self._odometry = odometry
        is_lost = not 0 <= stamp - self._fitted_at <= _LOST_AFTER
        if not is_lost:
            estimate.see(scan)
        elif not 0 <= stamp - self._searched_at <= _LOST_AFTER:
            self._searched_at = stamp
            estimate.search(scan, self.settings.least_fit)
        if estimate.agreement >= self.settings.least_fit:
            self._fitted_at = stamp
        elif is_lost:
            self.get_logger().error(
                "Lost: the scan does not fit the map here. Give an initialpose.",
                throttle_duration_sec=5,
            )
            return
        correction = estimate.pose.then(odometry.inverse())
        self._edge.publish(stamp + _VALID_FOR, planar_topics.pose_numbers(correction))
        self._poses.publish(stamp, estimate.pose, estimate.covariance[:3, :3].tolist())
