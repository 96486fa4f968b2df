"""What the controller tells of the robot: its balance state, `odom`, and the TF above its links."""

import itertools

import numpy as np
from nav_msgs.msg import Odometry
from roboyard_interfaces.msg import BalanceState

from roboyard_core.arrays import Array
from roboyard_core.rotations import quaternion_of
from roboyard_jet.balance import Balance
from roboyard_jet.body import FEET
from roboyard_jet.joints import NAMES
from roboyard_jet.stance import POSTURE
from roboyard_jet.vectors import from_yaw_and_pitch, yaw_of
from roboyard_nodes.base import RobotNode
from roboyard_nodes.numeric import Layout, NumberPublisher
from roboyard_nodes.planar_messages import ODOM
from roboyard_nodes.transforms import TfPublisher

FOOTPRINT = "base_footprint"
_BALANCE = (
    *("header.stamp", "com", "com_reference", "zmp", "zmp_reference", "loads"),
    *("position", "rotation", "feet", "posture", "angles", "torques"),
)
_ODOMETRY = (
    "header.stamp",
    "pose.pose.position",
    "pose.pose.orientation",
    "twist.twist.linear",
    "twist.twist.angular",
)


class Whereabouts:
    def __init__(self, node: RobotNode) -> None:
        root, joints = node.description.root, [0.0] * len(NAMES)
        state = BalanceState(posture=[0.0] * POSTURE, angles=joints, torques=joints)
        odometry = Odometry(child_frame_id=root)
        state.header.frame_id = odometry.header.frame_id = ODOM
        self._layouts = {}
        for flags in itertools.product((False, True), repeat=2):
            state.seated, state.moving = flags
            self._layouts[flags] = Layout(state, _BALANCE)
        self._states = node.create_publisher(BalanceState, "~/balance", 10)
        self._odometries = NumberPublisher(node, "odom", odometry, _ODOMETRY, 10)
        self._transforms = TfPublisher(node, [(ODOM, root), (root, FOOTPRINT)])

    def publish(self, stamp: float, balance: Balance, torques: Array) -> None:
        estimate, gait, (q, frames) = balance.estimate, balance.gait, balance.believed
        wanted, zmp = balance.reference.stance.frames, balance.pattern.zmp
        values = (
            *(stamp, frames.com + estimate.offset, wanted.com + estimate.offset),
            *(estimate.zmp, (zmp.real, zmp.imag), estimate.loads),
            *(frames.origins[0], frames.rotations[0].ravel(), gait.feet.ravel()),
            *(gait.posture, q, torques),
        )
        self._states.publish(self._layouts[gait.phase.seated, gait.is_moving].pack(values))
        listened = self._transforms.publisher, self._odometries.publisher
        if any(publisher.get_subscription_count() for publisher in listened):
            self._publish_place(stamp, balance)

    def _publish_place(self, stamp: float, balance: Balance) -> None:
        frames, estimate = balance.believed.frames, balance.estimate
        rotation, position = frames.rotations[0], frames.origins[0]
        # REP 120: on the floor between the feet, level, and facing as the pelvis does.
        left, right = frames.origins[FEET, :2]
        floor = np.array([*(left + right) / 2, min(balance.gait.feet[:, 2].tolist())])
        level = rotation.T @ from_yaw_and_pitch(yaw_of(rotation), 0.0)
        turn, relative = quaternion_of(rotation.tolist()), quaternion_of(level.tolist())
        twist = estimate.com_velocity @ rotation, estimate.turn_rate @ rotation
        self._odometries.publish(stamp, position, turn, *twist)
        self._transforms.publish(
            stamp, [*position, *turn, *(floor - position) @ rotation, *relative]
        )
