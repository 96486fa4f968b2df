"""The controller's sensors, as the latest `Readings`."""

import functools
import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import Imu, JointState

from roboyard_core.arrays import Array
from roboyard_jet.estimation import Readings
from roboyard_jet.joints import ALIASES, FORCE_SENSORS, NAMES
from roboyard_jet.vectors import from_quaternion
from roboyard_nodes.base import LATEST, RobotNode
from roboyard_nodes.numeric import subscribe_to_numbers

_IMU_FIELDS = ("orientation", "orientation_covariance", "angular_velocity")


class _Order:
    """Where our joints are among a message's, which rarely change."""

    def __init__(self) -> None:
        self._like: JointState | None = None

    def fill(self, target: Array, like: JointState, values: Array) -> bool:
        """True if it has set every joint."""
        if like is not self._like:
            found = {ALIASES.get(name, name): i for i, name in enumerate(like.name)}
            pairs = [(i, found[name]) for i, name in enumerate(NAMES) if name in found]
            self._ours, self._theirs = np.array(pairs, int).reshape(-1, 2).T.copy()
            self._like, self._count = like, len(like.name)
        if len(values) != self._count or not math.isfinite(sum(values.tolist())):
            return False
        target[self._ours] = values[self._theirs]
        return len(self._ours) == len(NAMES)


class Senses:
    """Each message is written into `readings`. `efforts` are the servos' own estimates."""

    def __init__(self, node: RobotNode, has_sensors: bool) -> None:
        self._now, self._has_sensors = node.now, has_sensors
        self.readings, self.efforts = Readings.at_rest(np.zeros(len(NAMES))), np.zeros(len(NAMES))
        self._motor_order, self._link_order, self._windup = _Order(), _Order(), np.zeros(len(NAMES))
        topics = ["link_states", "imu", *(f"{link}/wrench" for link in FORCE_SENSORS)]
        self._heard_at = dict.fromkeys(topics if has_sensors else (), -math.inf)
        if has_sensors:
            subscribe = functools.partial(subscribe_to_numbers, node, qos=LATEST)
            subscribe(JointState, "link_states", ["position"], self._on_links)
            subscribe(Imu, "imu", _IMU_FIELDS, self._on_imu)
            for topic, row in zip(topics[2:], self.readings.wrenches, strict=True):
                hear = functools.partial(self._on_wrench, topic, row)
                subscribe(WrenchStamped, topic, ["wrench"], hear)

    def silent(self, timeout: float) -> list[str]:
        oldest = self._now() - timeout
        return [topic for topic, heard_at in self._heard_at.items() if heard_at < oldest]

    def take_servos(self, like: JointState, position: Array, effort: Array) -> bool:
        """True if every servo is there. One that is not is taken to move with its link."""
        motors, links = self.readings.motors, self.readings.links
        np.add(links, self._windup, motors)
        is_whole = self._motor_order.fill(motors, like, position)
        self._motor_order.fill(self.efforts, like, effort)
        if not self._has_sensors:
            links[:] = motors
        np.subtract(motors, links, self._windup)
        return is_whole

    def _on_links(self, like: JointState, position: Array) -> None:
        if self._link_order.fill(self.readings.links, like, position):
            self._heard_at["link_states"] = self._now()

    def _on_imu(self, _: Imu, orientation: Array, covariance: Array, rate: Array) -> None:
        x, y, z, w = orientation.tolist()
        is_valid = 0.9 < math.hypot(w, x, y, z) < 1.1 and covariance[0] >= 0
        if is_valid and math.isfinite(sum(rate.tolist())):
            self.readings.attitude[:], self.readings.gyro[:] = from_quaternion(w, x, y, z), rate
            self._heard_at["imu"] = self._now()

    def _on_wrench(self, topic: str, row: Array, _: WrenchStamped, wrench: Array) -> None:
        if math.isfinite(sum(wrench.tolist())):
            row[:], self._heard_at[topic] = wrench, self._now()
