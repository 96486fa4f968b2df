"""Collecting a trial's measurements, and placing them on the path by their stamps."""

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from roboyard_arm.learning.iteration import Samples
from roboyard_arm.nodes.point_sensor import POINT_FIELDS
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes.joint_states import subscribe_to_joints
from roboyard_nodes.numeric import subscribe_to_numbers

_PATIENT = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
_PROGRESS = ("header.stamp", "reference.time_from_start")

Rows = list[tuple[float, Array]]  # a stamp, and what was measured then


class Listener:
    """The controller says how far along its trajectory it was at which stamp.

    So neither the time at which a goal arrives nor that at which a sample does has any effect.
    """

    def __init__(self, node: Node, joints: list[str], tracks: bool) -> None:
        self.encoders: Rows = []
        self.points: Rows = []
        self._progress: list[tuple[float, float]] = []
        subscribe_to_joints(node, "joint_states", joints, self._on_joints, _PATIENT)
        state, topic = JointTrajectoryControllerState, "controller/controller_state"
        subscribe_to_numbers(node, state, topic, _PROGRESS, self._on_state, _PATIENT)
        if tracks:
            topic = "tracker/point"
            subscribe_to_numbers(node, PointStamped, topic, POINT_FIELDS, self._on_point, _PATIENT)

    def clear(self) -> None:
        self.encoders, self.points, self._progress = [], [], []

    def on_path(self, rows: Rows, width: int) -> Samples:
        """Of the trajectory that the controller followed last."""
        if not self._progress:
            raise RoboyardError("The controller did not report its progress.", "NOT_MEASURED")
        stamps, progress = np.transpose(self._progress)
        times = np.array([stamp for stamp, _ in rows])
        starts = np.interp(times, stamps, stamps - progress)  # later after a stall
        return Samples(times - starts, np.reshape([values for _, values in rows], (-1, width)))

    def _on_joints(self, stamp: float, position: Array, *_: Array) -> None:
        self.encoders.append((stamp, position))

    def _on_point(self, _: PointStamped, stamp: float, point: Array) -> None:
        self.points.append((stamp, point))

    def _on_state(self, _: JointTrajectoryControllerState, stamp: float, progress: float) -> None:
        if progress:
            if self._progress and progress < self._progress[-1][1]:
                self._progress = []  # those were late reports of the move before
            self._progress.append((stamp, progress))
