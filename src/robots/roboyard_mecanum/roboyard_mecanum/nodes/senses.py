"""The planner's subscriptions, which keep its `Pilot` up to date."""

import functools
import math
from collections.abc import Callable

from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from roboyard_mecanum.behaviours.pilot import Pilot
from roboyard_mecanum.chassis import ARM
from roboyard_mecanum.trail import Trail
from roboyard_motion.planar import Pose
from roboyard_nodes import planar_topics
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.planar_messages import MAP, ODOM

_LONGEST_STEP = 0.1  # s
_READING_TIMEOUT = 5.0  # s


class Senses:
    """Calls `on_odometry` after each. The pose on the map comes from TF, whoever localises."""

    def __init__(self, node: RobotNode, pilot: Pilot, on_odometry: Callable[[], None]) -> None:
        self._pilot, self._tick, self._trail = pilot, on_odometry, Trail()
        self.driver = DriverStatus(reason="Nothing heard from the driver.")
        self.first_heard_at = math.inf
        self.scanned_at = -math.inf
        self._readings = dict.fromkeys(pilot.settings.readings, (math.nan, -math.inf))

        node.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        planar_topics.subscribe_to_edge(node, MAP, ODOM, self._on_correction)
        planar_topics.subscribe_to_odometry(node, self._on_odometry, LATEST)
        planar_topics.subscribe_to_scans(node, "scan", self._on_scan, LATEST)
        node.create_subscription(JointState, "arm/joint_states", self._on_arm, LATEST)
        for topic in self._readings:
            node.create_subscription(
                Float64, topic, functools.partial(self._on_reading, topic), LATEST
            )

    def readings(self) -> dict[str, float]:
        oldest = self._pilot.time - _READING_TIMEOUT
        return {
            topic: value if at > oldest else math.nan
            for topic, (value, at) in self._readings.items()
        }

    def _on_driver(self, status: DriverStatus) -> None:
        self.driver = status

    def _on_correction(self, correction: Pose) -> None:
        self._pilot.correction, self._pilot.corrected_at = correction, self._pilot.time

    def _on_odometry(self, motion: planar_topics.Motion) -> None:
        pilot, stamp = self._pilot, motion.stamp
        pilot.elapsed, pilot.time = min(max(stamp - pilot.time, 0.0), _LONGEST_STEP), stamp
        pilot.pose, pilot.twist = motion.pose, motion.twist
        self._trail.add(stamp, pilot.pose, pilot.twist)
        self.first_heard_at = min(self.first_heard_at, stamp)
        self._tick()

    def _on_scan(self, heard: planar_topics.StampedScan) -> None:
        pilot = self._pilot
        if self._trail and len(heard.scan.ranges):
            pilot.scan, pilot.scan_pose = heard.scan, self._trail.at(heard.stamp)
            pilot.scans, self.scanned_at = pilot.scans + 1, pilot.time

    def _on_arm(self, state: JointState) -> None:
        if ARM in state.name and len(state.position) == len(state.name):
            self._pilot.arm_angle = state.position[state.name.index(ARM)]
            self._pilot.arm_heard_at = self._pilot.time

    def _on_reading(self, topic: str, message: Float64) -> None:
        self._readings[topic] = message.data, self._pilot.time
