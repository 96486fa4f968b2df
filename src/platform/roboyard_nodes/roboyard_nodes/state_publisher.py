"""The robot's description and its whole TF tree, for RViz and the live view.

Unlike robot_state_publisher it also places the passive joints of closed chains. Like Nav2, it
keeps `tf` inside the robot's namespace.
"""

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from roboyard_motion.tree import Tree
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.messages import seconds
from roboyard_nodes.settings import StatePublisherSettings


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
        self.create_publisher(TFMessage, "tf_static", LATCHED).publish(self._tf(Time(), fixed=True))
        self._transforms = self.create_publisher(TFMessage, "tf", 100)
        for topic in self.settings.sources:
            self.create_subscription(JointState, topic, self._on_state, qos_profile_sensor_data)

    def _on_state(self, state: JointState) -> None:
        stamp = seconds(state.header.stamp)
        if len(state.name) == len(state.position) and math.isfinite(sum(state.position)):
            self._measured.update(zip(state.name, state.position, strict=True))
        if 0 <= stamp - self._published_at < 1 / self.settings.publish_frequency:
            return
        self._published_at = stamp
        if (q := self._tree.close_loops(self._q, self._measured)) is None:
            self.get_logger().warning("These joint states close no loop.", throttle_duration_sec=5)
            return
        self._q = q
        self._transforms.publish(self._tf(state.header.stamp, fixed=False))

    def _tf(self, stamp: Time, fixed: bool) -> TFMessage:
        transforms = self._tree.joint_transforms(self._q)
        turns = Rotation.from_matrix(transforms[:, :3, :3]).as_quat().tolist()
        shifts = transforms[:, :3, 3].tolist()
        message = TFMessage()
        for joint, shift, turn in zip(self.description.joints.values(), shifts, turns, strict=True):
            if (joint.type == "fixed") == fixed:
                edge = TransformStamped(child_frame_id=joint.child)
                edge.header.stamp, edge.header.frame_id = stamp, joint.parent
                translation, rotation = edge.transform.translation, edge.transform.rotation
                translation.x, translation.y, translation.z = shift
                rotation.x, rotation.y, rotation.z, rotation.w = turn
                message.transforms.append(edge)
        return message
