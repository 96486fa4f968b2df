"""From the base's twist (forward, left, turn) to its wheels' speeds, and back."""

import math
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.planar import Twist


class Wheel(NamedTuple):
    """The paper's L, α, β, γ and r."""

    distance: float  # from the base's centre
    bearing: float  # of that line
    steering: float  # from that line to the axle
    roller_angle: float  # from the way that it rolls to the axis of the roller on the floor
    radius: float

    @classmethod
    def at(cls, x: float, y: float, roller_angle: float, radius: float) -> "Wheel":
        """One that rolls along x."""
        bearing = math.atan2(y, x)
        return cls(math.hypot(x, y), bearing, math.pi / 2 - bearing, roller_angle, radius)


def wheel_matrix(wheels: Sequence[Wheel]) -> Array:
    """K of equation (33). A roller cannot move along its own axis, which gives each wheel's row."""
    distance, alpha, beta, gamma, radius = np.transpose(wheels)
    along_roller = np.column_stack(
        [
            np.sin(alpha + beta + gamma),
            -np.cos(alpha + beta + gamma),
            -distance * np.cos(beta + gamma),
        ]
    )
    return along_roller / (radius * np.cos(gamma))[:, None]


class Kinematics:
    """`matrix` has a row for each driven wheel. Any three wheels still move the base every way.

    The methods serve each control cycle, where so few numbers are quicker as plain floats.
    """

    def __init__(self, matrix: Array) -> None:
        if np.linalg.matrix_rank(matrix) < 3:
            raise InputError(f"These {len(matrix)} wheels cannot move the base in all three ways.")
        self.matrix, self.inverse = matrix, np.linalg.pinv(matrix)
        self._rows, self._columns = matrix.tolist(), self.inverse.T.tolist()

    def wheel_speeds(self, twist: Iterable[float]) -> list[float]:
        forward, left, turn = twist
        return [a * forward + b * left + c * turn for a, b, c in self._rows]

    def twist(self, wheel_speeds: Iterable[float]) -> Twist:
        """The least-squares fit."""
        forward = left = turn = 0.0
        for speed, (a, b, c) in zip(wheel_speeds, self._columns, strict=True):
            forward, left, turn = forward + a * speed, left + b * speed, turn + c * speed
        return forward, left, turn

    def torques(self, wrench: Iterable[float]) -> list[float]:
        """The smallest that give these forces and this moment."""
        forward, left, turn = wrench
        return [a * forward + b * left + c * turn for a, b, c in self._columns]

    def unexplained(self, values: Sequence[float]) -> list[float]:
        """Of the wheels' speeds, what no twist gives; of their torques, what only strains them.

        With four wheels, the first is (w1 + w2 - w3 - w4) / 4.
        """
        return list(map(operator.sub, values, self.wheel_speeds(self.twist(values))))
