"""Shows where the ink should be, from the encoders, on a robot whose paper we cannot see."""

import collections
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data

from roboyard_core.arrays import Array
from roboyard_delta.calibration import chosen_path
from roboyard_delta.kinematics import JOINTS
from roboyard_delta.machine import Machine
from roboyard_delta.nodes.ink_markers import InkMarkers
from roboyard_delta.settings import UnitSettings
from roboyard_nodes.base import RobotNode
from roboyard_nodes.joint_states import subscribe_to_joints

_MOST_READINGS = 100_000  # kept while nobody watches


class InkEstimator(RobotNode):
    settings_type = UnitSettings

    def __init__(self, name: str = "ink_estimator", **options: Any) -> None:
        super().__init__(name, **options)
        self._machine = Machine.from_description(self.description, chosen_path(self.settings))
        self._readings: collections.deque[Array] = collections.deque(maxlen=_MOST_READINGS)
        self._markers = InkMarkers(self, self._machine.brush, self._new_knots)
        subscribe_to_joints(self, "joint_states", JOINTS, self._on_state, qos_profile_sensor_data)

    def _on_state(self, stamp: float, position: Array, *rates: Array) -> None:
        self._readings.append(position)

    def _new_knots(self) -> Array:
        readings = np.reshape(self._readings, (-1, len(JOINTS)))
        self._readings.clear()
        return self._machine.knots(readings)
