"""The motors and control loops inside position servos.

A proportional position loop feeds a proportional-integral speed loop, as in a Dynamixel PRO. The
servo so follows its goal with a first-order lag and no steady error, within its speed and torque.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import mujoco
import numpy as np

from roboyard_devices.joints import Shaft
from roboyard_motion.description import Description
from roboyard_sim.settings import ServoPhysics

_SPEED_LOOP = 400.0  # rad/s, bandwidth
_INTEGRAL_CORNER = 100.0  # rad/s


class Mount(NamedTuple):
    """A shaft coupled to a joint: shaft angle = direction * joint angle + zero."""

    shaft: Shaft
    direction: int
    zero: float


class ServoMotors:
    """Adds an actuator per mount to `spec`; `bind` then ties them to the compiled model."""

    def __init__(
        self,
        spec: mujoco.MjSpec,
        description: Description,
        mounts: Mapping[str, Mount],
        physics: ServoPhysics,
    ) -> None:
        self._mounts = mounts
        self._lag = physics.lag
        self._count = math.tau / 2**physics.encoder_bits
        self._damping = physics.inertia * _SPEED_LOOP
        self._stiffness = self._damping * _INTEGRAL_CORNER
        self._torque_limit = np.array([description.joint(name).effort for name in mounts])
        self._windup = self._torque_limit / self._stiffness
        for name in mounts:
            spec.joint(name).armature = physics.inertia
            spec.add_actuator(name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        self._goal, self._speed_limit, self._powered, self._integral = np.zeros((4, len(mounts)))

    def bind(self, model: mujoco.MjModel, data: mujoco.MjData) -> None:
        self._timestep = model.opt.timestep
        self._qpos, self._qvel, self._ctrl = data.qpos, data.qvel, data.ctrl
        self._angles = np.array([model.joint(name).qposadr[0] for name in self._mounts])
        self._rates = np.array([model.joint(name).dofadr[0] for name in self._mounts])
        self._actuators = np.array([model.actuator(name).id for name in self._mounts])
        self.report()

    def take_orders(self) -> None:
        """Copy what the devices want from their shafts."""
        count = self._count
        self._goal, self._speed_limit, self._powered = np.array(
            [
                (
                    (round(shaft.goal / count) * count - zero) * direction,
                    shaft.speed_limit,
                    shaft.powered,
                )
                for shaft, direction, zero in self._mounts.values()
            ]
        ).T

    def control(self) -> None:
        """Set the torques for one step of the physics."""
        angle, rate = self._qpos[self._angles], self._qvel[self._rates]
        wanted = _within((self._goal - angle) / self._lag, self._speed_limit)
        slip = wanted - rate
        self._integral = _within(self._integral + slip * self._timestep, self._windup)
        self._integral *= self._powered
        torque = self._stiffness * self._integral + self._damping * slip
        self._ctrl[self._actuators] = _within(torque, self._torque_limit) * self._powered

    def report(self) -> None:
        """Give the shafts what their sensors measure."""
        states = zip(
            self._mounts.values(),
            self._qpos[self._angles].tolist(),
            self._qvel[self._rates].tolist(),
            self._ctrl[self._actuators].tolist(),
            strict=True,
        )
        for (shaft, direction, zero), angle, rate, torque in states:
            shaft.position = round((direction * angle + zero) / self._count) * self._count
            shaft.velocity, shaft.effort = direction * rate, direction * torque


def _within(values: np.ndarray, bound: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(values, -bound), bound)  # several times faster than clip
