"""The robot's description and its whole TF tree, for RViz and the live view.

Unlike robot_state_publisher it also places the passive joints of closed chains. Like Nav2, it
keeps `tf` inside the robot's namespace.
"""

import itertools
import math
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_motion.description import Joint
from roboyard_motion.tree import Tree
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.numeric import subscribe_to_numbers
from roboyard_nodes.settings import StatePublisherSettings
from roboyard_nodes.transforms import TfPublisher

_FIELDS = ("header.stamp", "position")


class StatePublisher(RobotNode):
    settings_type = StatePublisherSettings
    settings: StatePublisherSettings

    def __init__(self, name: str = "state_publisher", **options: Any) -> None:
        super().__init__(name, **options)
        self._tree = Tree(self.description)
        self._q = np.zeros(len(self._tree.names))
        self._measured: dict[str, float] = {}
        self._published_at = -math.inf

        description = self.create_publisher(String, "robot_description", LATCHED)
        description.publish(String(data=self.description.urdf))
        joints = list(self.description.joints.values())
        self._moves = np.array([joint.type != "fixed" for joint in joints], bool)
        self._fixed = TfPublisher(self, _edges(joints, ~self._moves), "tf_static", LATCHED)
        self._fixed.publish(0.0, self._poses(~self._moves))
        self._moving = TfPublisher(self, _edges(joints, self._moves))
        for topic in self.settings.sources:
            subscribe_to_numbers(
                self, JointState, topic, _FIELDS, self._on_state, qos_profile_sensor_data
            )

    def _on_state(self, like: JointState, stamp: float, position: Array) -> None:
        if len(like.name) == len(position) and math.isfinite(sum(values := position.tolist())):
            self._measured.update(zip(like.name, values, strict=True))
        if 0 <= stamp - self._published_at < 1 / self.settings.publish_frequency:
            return
        self._published_at = stamp
        if (q := self._tree.close_loops(self._q, self._measured)) is None:
            self.get_logger().warning("These joint states close no loop.", throttle_duration_sec=5)
            return
        self._q = q
        self._moving.publish(stamp, self._poses(self._moves))

    def _poses(self, chosen: Array) -> Array:
        return rigid.to_row(self._tree.joint_transforms(self._q))[chosen]


def _edges(joints: list[Joint], chosen: Array) -> list[tuple[str, str]]:
    return [(joint.parent, joint.child) for joint in itertools.compress(joints, chosen)]
