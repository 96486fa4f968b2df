"""What the controller tells of the robot: its balance state, `odom`, and the TF above its links."""

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from roboyard_interfaces.msg import BalanceState
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from roboyard_core.arrays import Array
from roboyard_jet.balance import Balance
from roboyard_jet.body import FEET
from roboyard_jet.nodes.messages import set_state
from roboyard_jet.rigid_body import from_yaw_and_pitch, yaw_of
from roboyard_nodes.base import RobotNode
from roboyard_nodes.planar_messages import ODOM

FOOTPRINT = "base_footprint"


class Whereabouts:
    def __init__(self, node: RobotNode) -> None:
        root = node.description.root
        self._state, self._odometry = BalanceState(), Odometry(child_frame_id=root)
        self._pelvis, self._footprint = (
            TransformStamped(child_frame_id=c) for c in (root, FOOTPRINT)
        )
        self._footprint.header.frame_id = root
        for message in (self._state, self._odometry, self._pelvis):
            message.header.frame_id = ODOM
        self._tree = TFMessage(transforms=[self._pelvis, self._footprint])
        self._states = node.create_publisher(BalanceState, "~/balance", 10)
        self._odometries = node.create_publisher(Odometry, "odom", 10)
        self._transforms = node.create_publisher(TFMessage, "tf", 100)

    def publish(self, stamp: Time, balance: Balance, torques: Array) -> None:
        for message in (self._state, self._odometry, self._pelvis, self._footprint):
            message.header.stamp = stamp
        set_state(self._state, balance, torques)
        self._states.publish(self._state)
        if not (
            self._transforms.get_subscription_count() or self._odometries.get_subscription_count()
        ):
            return
        frames, estimate = balance.believed.frames, balance.estimate
        rotation, position = frames.rotations[0], frames.origins[0]
        # REP 120: on the floor between the feet, level, and facing as the pelvis does.
        floor = np.array([*frames.origins[FEET, :2].mean(axis=0), balance.gait.feet[:, 2].min()])
        level = rotation.T @ from_yaw_and_pitch(yaw_of(rotation), 0.0)
        turn, relative = Rotation.from_matrix([rotation, level]).as_quat().tolist()
        pose, twist = self._odometry.pose.pose, self._odometry.twist.twist
        for vector, values in (
            (pose.position, position),
            (twist.linear, estimate.com_velocity @ rotation),
            (twist.angular, estimate.turn_rate @ rotation),
            (self._pelvis.transform.translation, position),
            (self._footprint.transform.translation, (floor - position) @ rotation),
        ):
            vector.x, vector.y, vector.z = values.tolist()
        for q, parts in (
            (pose.orientation, turn),
            (self._pelvis.transform.rotation, turn),
            (self._footprint.transform.rotation, relative),
        ):
            q.x, q.y, q.z, q.w = parts
        self._odometries.publish(self._odometry)
        self._transforms.publish(self._tree)
