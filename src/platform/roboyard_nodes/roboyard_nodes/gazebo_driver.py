"""The driver for `backend:=gazebo`: the same rules and topics, with ros_gz's bridge as the bus."""

import math

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64

from roboyard_core.arrays import Array
from roboyard_devices.joints import DeviceError, JointBus, JointSample, Mode
from roboyard_motion.gazebo import STATE_TOPIC, command_topic
from roboyard_nodes.base import RobotNode
from roboyard_nodes.driver import Driver
from roboyard_nodes.joint_states import subscribe_to_joints

_FRESH = 0.05  # s


class GazeboJoints(JointBus):
    """Gazebo's joint controllers are always powered, and keep to their last goal."""

    def __init__(self, node: RobotNode, joints: list[str]) -> None:
        self.joints = joints
        self._rolls = node.description.rolls
        self.modes = [Mode.VELOCITY if self._rolls else Mode.POSITION] * len(joints)
        self.ratios = [1.0] * len(joints)
        self._now = node.now
        self._sample: JointSample | None = None
        self._came_at = -math.inf
        self._goals = [node.create_publisher(Float64, command_topic(joint), 1) for joint in joints]
        subscribe_to_joints(node, STATE_TOPIC, joints, self._on_state, qos_profile_sensor_data)

    def connect(self) -> None:
        if self.read() is None:
            raise DeviceError(self.explain_silence())

    def read(self) -> JointSample | None:
        return self._sample if self._now() - self._came_at < _FRESH else None

    def enable(self, position: Array) -> None:
        self.halt(position, release=False)

    def write(self, goals: Array) -> None:
        for publisher, goal in zip(self._goals, goals.tolist(), strict=True):
            publisher.publish(Float64(data=goal))

    def halt(self, position: Array | None, release: bool) -> None:
        if self._rolls:
            self.write(np.zeros(len(self.joints)))
        elif position is not None:
            self.write(position)

    def explain_silence(self) -> str:
        return f"No joint states on {STATE_TOPIC}. Are Gazebo and its bridge running?"

    def _on_state(self, stamp: float, position: Array, velocity: Array, _: Array) -> None:
        unknown = np.full(len(self.joints), np.nan)
        self._sample, self._came_at = JointSample(position, velocity, unknown), self._now()


class GazeboDriver(Driver):
    def make_bus(self) -> JointBus:
        return GazeboJoints(self, self.settings.joints)
