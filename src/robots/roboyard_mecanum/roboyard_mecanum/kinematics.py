"""From the base's twist (forward, left, turn) to its wheels' speeds, and back."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError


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
    """`matrix` has a row for each driven wheel. Any three wheels still move the base every way."""

    def __init__(self, matrix: Array) -> None:
        if np.linalg.matrix_rank(matrix) < 3:
            raise InputError(f"These {len(matrix)} wheels cannot move the base in all three ways.")
        self.matrix, self.inverse = matrix, np.linalg.pinv(matrix)
        self.unexplained = np.eye(len(matrix)) - matrix @ self.inverse

    def wheel_speeds(self, twist: Array) -> Array:
        return self.matrix @ twist

    def twist(self, wheel_speeds: Array) -> Array:
        """The least-squares fit."""
        return self.inverse @ wheel_speeds

    def slip(self, wheel_speeds: Array) -> float:
        """What no twist explains of the first wheel's speed: (w1 + w2 - w3 - w4) / 4 with four."""
        return float(self.unexplained[0] @ wheel_speeds)
