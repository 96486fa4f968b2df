"""The base's equation of motion in its own frame: equations (49) and (57)."""

import math
import operator
from collections.abc import Iterable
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

    @cached_property
    def _inertia_rows(self) -> list[list[float]]:
        return self.inertia.tolist()

    @cached_property
    def _mobility(self) -> Array:
        return np.linalg.inv(self.inertia)

    def torques(self, twist: Iterable[float], twist_rate: Iterable[float]) -> list[float]:
        """The smallest that give this motion."""
        forward, left, turn = twist_rate
        inertial = [a * forward + b * left + c * turn for a, b, c in self._inertia_rows]
        wrench = map(operator.add, inertial, self._centripetal(twist))
        return list(map(operator.add, self.kinematics.torques(wrench), self._rolling(twist)))

    def twist_rate(self, twist: Iterable[float], torques: Array) -> Array:
        """In the base's three coordinates, since the wheels' 4 x 4 inertia has no inverse."""
        wrench = np.subtract(torques, self._rolling(twist)) @ self.kinematics.matrix
        return self._mobility @ (wrench - self._centripetal(twist))

    def _centripetal(self, twist: Iterable[float]) -> tuple[float, float, float]:
        forward, left, turn = twist
        return -self.mass * turn * left, self.mass * turn * forward, 0.0

    def _rolling(self, twist: Iterable[float]) -> list[float]:
        torque = self.rolling_torque
        return [torque * math.tanh(speed / _CREEP) for speed in self.kinematics.wheel_speeds(twist)]
