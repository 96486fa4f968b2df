"""The base's equation of motion in its own frame: equations (49) and (57)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roboyard_core.arrays import Array
from roboyard_mecanum.kinematics import Kinematics

_CREEP = 0.2  # rad/s, below which the rolling torque fades


@dataclass(frozen=True)
class Dynamics:
    kinematics: Kinematics
    mass: float
    yaw_inertia: float
    wheel_inertia: float  # with the rotor's, through the gear
    rolling_torque: float = 0.0  # of each wheel

    @cached_property
    def inertia(self) -> Array:
        matrix = self.kinematics.matrix
        body = np.diag([self.mass, self.mass, self.yaw_inertia])
        return body + self.wheel_inertia * matrix.T @ matrix

    def torques(self, twist: Array, twist_rate: Array) -> Array:
        """The smallest that give this motion."""
        wrench = self.inertia @ twist_rate + self._centripetal(twist)
        return wrench @ self.kinematics.inverse + self._rolling(twist)

    def twist_rate(self, twist: Array, torques: Array) -> Array:
        """In the base's three coordinates, since the wheels' 4 x 4 inertia has no inverse."""
        wrench = (torques - self._rolling(twist)) @ self.kinematics.matrix
        return np.linalg.solve(self.inertia, wrench - self._centripetal(twist))

    def _centripetal(self, twist: Array) -> Array:
        forward, left, turn = twist.tolist()
        return np.array([-self.mass * turn * left, self.mass * turn * forward, 0.0])

    def _rolling(self, twist: Array) -> Array:
        return self.rolling_torque * np.tanh(self.kinematics.matrix @ twist / _CREEP)
