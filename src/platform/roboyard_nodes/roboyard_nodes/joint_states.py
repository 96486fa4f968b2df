"""`sensor_msgs/JointState` at the rate of a control loop, as arrays."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from roboyard_core.arrays import Array
from roboyard_nodes.numeric import Layout, NumberReader

JOINT_FIELDS = ("header.stamp", "position", "velocity", "effort")


class JointPublisher:
    def __init__(self, node: Node, topic: str, joints: Sequence[str], qos: QoSProfile | int):
        self.publisher = node.create_publisher(JointState, topic, qos)
        self._joints, self._send = list(joints), self.publisher.handle.publish_raw
        self._layout = functools.lru_cache(8)(self._make_layout)

    def publish(
        self,
        stamp: float,
        position: Any = (),
        velocity: Any = (),
        effort: Any = (),
        only: tuple[str, ...] | None = None,
    ) -> None:
        """Each column has a value for each joint, or none. `only` names fewer joints than all."""
        layout = self._layout(only, len(position), len(velocity), len(effort))
        self._send(layout.pack((stamp, position, velocity, effort)))

    def _make_layout(self, only: tuple[str, ...] | None, *lengths: int) -> Layout:
        blanks = {name: [0.0] * n for name, n in zip(JOINT_FIELDS[1:], lengths, strict=True)}
        names = self._joints if only is None else list(only)
        return Layout(JointState(name=names, **blanks), JOINT_FIELDS)


class JointReader:
    """Picks `joints` from serialised joint states, which may have more, and in any order."""

    def __init__(self, joints: Sequence[str]) -> None:
        self._joints = list(joints)
        self._reader = NumberReader(JointState, JOINT_FIELDS)
        self._like: JointState | None = None
        self._order: Any = None

    def read(self, data: bytes) -> tuple[float, Array, Array, Array] | None:
        """Stamp, position, velocity and effort; None if a joint is lacking or has no position.

        Absent velocities and efforts are zeros.
        """
        like, (stamp, position, velocity, effort) = self._reader.read(data)
        if like is not self._like:
            self._like, self._order = like, self._find_order(like)
        if (order := self._order) is None or not math.isfinite(sum(position.tolist())):
            return None
        count = len(position)
        velocity = velocity if len(velocity) == count else np.zeros(count)
        effort = effort if len(effort) == count else np.zeros(count)
        return stamp, position[order], velocity[order], effort[order]

    def _find_order(self, state: JointState) -> Any:
        names = list(state.name)
        if len(state.position) != len(names) or not set(self._joints) <= set(names):
            return None
        if names == self._joints:
            return slice(None)
        return np.array([names.index(joint) for joint in self._joints])


def subscribe_to_joints(
    node: Node,
    topic: str,
    joints: Sequence[str],
    callback: Callable[[float, Array, Array, Array], None],
    qos: QoSProfile | int,
) -> Any:
    """Calls `callback(stamp, position, velocity, effort)` for what `JointReader` can read."""
    read = JointReader(joints).read

    def take(data: bytes) -> None:
        if state := read(data):
            callback(*state)

    return node.create_subscription(JointState, topic, take, qos, raw=True)
