"""Shows where the ink should be, from the encoders, on a robot whose paper we cannot see."""

import collections
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

from roboyard_core.arrays import Array
from roboyard_delta.calibration import chosen_path
from roboyard_delta.kinematics import JOINTS
from roboyard_delta.machine import Machine
from roboyard_delta.nodes.ink_markers import InkMarkers
from roboyard_delta.settings import UnitSettings
from roboyard_nodes.base import RobotNode
from roboyard_nodes.messages import in_joint_order

_MOST_READINGS = 100_000  # kept while nobody watches


class InkEstimator(RobotNode):
    settings_type = UnitSettings

    def __init__(self, name: str = "ink_estimator", **options: Any) -> None:
        super().__init__(name, **options)
        self._machine = Machine.from_description(self.description, chosen_path(self.settings))
        self._readings: collections.deque[Array] = collections.deque(maxlen=_MOST_READINGS)
        self._markers = InkMarkers(self, self._machine.brush, self._new_knots)
        self.create_subscription(
            JointState, "joint_states", self._on_state, qos_profile_sensor_data
        )

    def _on_state(self, state: JointState) -> None:
        if measured := in_joint_order(state, JOINTS):
            self._readings.append(measured[0])

    def _new_knots(self) -> Array:
        readings = np.reshape(self._readings, (-1, len(JOINTS)))
        self._readings.clear()
        return self._machine.knots(readings)
