"""Collecting a trial's measurements, and placing them on the path by their stamps."""

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from roboyard_arm.learning.iteration import Samples
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes.messages import in_joint_order, seconds

_PATIENT = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)


class Listener:
    """Each list holds rows that begin with a stamp.

    The controller says how far along its trajectory it was at which stamp. So neither the time at
    which a goal arrives nor that at which a sample does has any effect.
    """

    def __init__(self, node: Node, joints: list[str], tracks: bool) -> None:
        self._joints = joints
        self.encoders: list[Array] = []
        self.points: list[Array] = []
        self._progress: list[tuple[float, float]] = []
        node.create_subscription(JointState, "joint_states", self._on_joints, _PATIENT)
        node.create_subscription(
            JointTrajectoryControllerState, "controller/controller_state", self._on_state, _PATIENT
        )
        if tracks:
            node.create_subscription(PointStamped, "tracker/point", self._on_point, _PATIENT)

    def clear(self) -> None:
        self.encoders, self.points, self._progress = [], [], []

    def on_path(self, rows: list[Array], width: int) -> Samples:
        """Of the trajectory that the controller followed last."""
        if not self._progress:
            raise RoboyardError("The controller did not report its progress.", "NOT_MEASURED")
        stamps, progress = np.transpose(self._progress)
        table = np.reshape(rows, (-1, 1 + width))
        starts = np.interp(table[:, 0], stamps, stamps - progress)  # later after a stall
        return Samples(table[:, 0] - starts, table[:, 1:])

    def _on_joints(self, state: JointState) -> None:
        if measured := in_joint_order(state, self._joints):
            self.encoders.append(np.append(seconds(state.header.stamp), measured[0]))

    def _on_point(self, message: PointStamped) -> None:
        point = message.point
        self.points.append(np.array([seconds(message.header.stamp), point.x, point.y, point.z]))

    def _on_state(self, state: JointTrajectoryControllerState) -> None:
        if progress := seconds(state.reference.time_from_start):
            if self._progress and progress < self._progress[-1][1]:
                self._progress = []  # those were late reports of the move before
            self._progress.append((seconds(state.header.stamp), progress))
