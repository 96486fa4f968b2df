"""The controller's sensors, as the latest `Readings`."""

import functools
import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import Imu, JointState

from roboyard_core.arrays import Array
from roboyard_jet.estimation import Readings
from roboyard_jet.joints import ALIASES, FORCE_SENSORS, NAMES
from roboyard_jet.rigid_body import from_quaternion
from roboyard_nodes.base import LATEST, RobotNode


class _Order:
    """Where our joints are among a message's, which rarely change."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._ours = self._theirs = np.empty(0, int)

    def fill(self, target: Array, names: list[str], values: Array) -> int:
        """Gives how many joints it has set."""
        if len(values) != len(names) or not math.isfinite(sum(values)):
            return 0
        if names != self._names:
            found = {ALIASES.get(name, name): i for i, name in enumerate(names)}
            pairs = [(i, found[name]) for i, name in enumerate(NAMES) if name in found]
            self._names, (self._ours, self._theirs) = names, np.array(pairs, int).reshape(-1, 2).T
        target[self._ours] = np.asarray(values)[self._theirs]
        return len(self._ours)


class Senses:
    """`efforts` are the servos' own estimates."""

    def __init__(self, node: RobotNode, has_sensors: bool) -> None:
        self._now, self._has_sensors = node.now, has_sensors
        self._latest, self.efforts = Readings(), np.zeros(len(NAMES))
        self._motor_order, self._link_order, self._windup = _Order(), _Order(), np.zeros(len(NAMES))
        topics = ["link_states", "imu", *(f"{link}/wrench" for link in FORCE_SENSORS)]
        self._heard_at = dict.fromkeys(topics if has_sensors else (), -math.inf)
        if has_sensors:
            node.create_subscription(JointState, "link_states", self._on_links, LATEST)
            node.create_subscription(Imu, "imu", self._on_imu, LATEST)
            for index, topic in enumerate(topics[2:]):
                hear = functools.partial(self._on_wrench, index, topic)
                node.create_subscription(WrenchStamped, topic, hear, LATEST)

    def silent(self, timeout: float) -> list[str]:
        oldest = self._now() - timeout
        return [topic for topic, heard_at in self._heard_at.items() if heard_at < oldest]

    def read(self, state: JointState) -> tuple[Readings, bool]:
        """And whether every servo is in it. One that is not is taken to move with its link."""
        latest = self._latest
        motors = latest.links + self._windup
        count = self._motor_order.fill(motors, state.name, state.position)
        self._motor_order.fill(self.efforts, state.name, state.effort)
        links = latest.links.copy() if self._has_sensors else motors
        latest.links, self._windup = links.copy(), motors - links
        readings = Readings(motors, links, latest.attitude, latest.gyro, latest.wrenches)
        return readings, count == len(NAMES)

    def _on_links(self, state: JointState) -> None:
        if self._link_order.fill(self._latest.links, state.name, state.position) == len(NAMES):
            self._heard_at["link_states"] = self._now()

    def _on_imu(self, imu: Imu) -> None:
        turn, rate = imu.orientation, imu.angular_velocity
        is_valid = 0.9 < math.hypot(turn.w, turn.x, turn.y, turn.z) < 1.1
        if (
            is_valid
            and imu.orientation_covariance[0] >= 0
            and math.isfinite(rate.x + rate.y + rate.z)
        ):
            self._latest.attitude = from_quaternion(turn.w, turn.x, turn.y, turn.z)
            self._latest.gyro, self._heard_at["imu"] = (
                np.array([rate.x, rate.y, rate.z]),
                self._now(),
            )

    def _on_wrench(self, index: int, topic: str, message: WrenchStamped) -> None:
        force, torque = message.wrench.force, message.wrench.torque
        if math.isfinite(sum(values := (force.x, force.y, force.z, torque.x, torque.y, torque.z))):
            self._latest.wrenches[index], self._heard_at[topic] = values, self._now()
