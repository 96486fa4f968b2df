"""What an emulated autopilot is told of its aircraft, and what its sensors give it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.rotations import Vector

GRAVITY = 9.81  # m/s²


@dataclass(frozen=True)
class Airframe:
    """About its centre of mass, with x forward and z up."""

    mass: float
    inertia: tuple[float, float, float]
    rotors: tuple[tuple[float, float, int], ...]  # x, y, and 1 if it spins anticlockwise, else -1
    full_thrust: float  # N, of one rotor
    torque_ratio: float  # m; a rotor's drag torque per thrust
    rotor_lag: float  # s
    drag: float  # 1/s
    radius: float  # m, to the tips of the rotors
    leg: float  # m, from the floor to the centre

    @property
    def mixer(self) -> Array:
        """From each rotor's thrust to the total, and the torques about x, y and z."""
        x, y, spin = np.array(self.rotors, float).T
        return np.array([np.ones(len(x)), y, -x, -spin * self.torque_ratio])


class Senses(NamedTuple):
    """One step's readings, in the body's frame."""

    rates: Vector
    acceleration: Vector
    flow: Vector | None  # its velocity over the floor, if it has a camera that looks down
    distance: float  # to the floor; infinite out of range
    heading: float  # by the compass, from east
    charge: float  # of the battery, from 0 to 1


def rotation_by(turn: Array) -> Array:
    """The matrix of a rotation vector. scipy takes ten times as long for one."""
    x, y, z = turn.tolist()
    angle = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / angle
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * (cross @ cross)


def yaw_of(rotation: Array) -> float:
    return math.atan2(rotation[1, 0], rotation[0, 0])
