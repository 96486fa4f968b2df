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

POSITION_LOOP_PERIOD = 0.004  # s
_SPEED_LOOP = 400.0  # rad/s, bandwidth
_INTEGRAL_CORNER = 100.0  # rad/s


class Mount(NamedTuple):
    """A shaft coupled to a joint: shaft angle = direction * joint angle + zero."""

    shaft: Shaft
    direction: int
    zero: float


class ServoMotors:
    """Adds an actuator per mount to `spec`; `bind` then ties them to the compiled model.

    The speed loop's integral is the distance from the joint to a point that moves at the wanted
    speed. So that loop is a spring and a damper, which MuJoCo integrates for us.
    """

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
        damping = physics.inertia * _SPEED_LOOP
        stiffness = damping * _INTEGRAL_CORNER
        self._windups = []
        for name in mounts:
            torque = description.joint(name).effort
            self._windups.append(torque / stiffness)
            spec.joint(name).armature = physics.inertia
            motor = spec.add_actuator(name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            motor.set_to_position(kp=stiffness, kv=damping)
            motor.forcerange = [-torque, torque]

    def bind(self, model: mujoco.MjModel, data: mujoco.MjData) -> None:
        self._qpos, self._ctrl = data.qpos, data.ctrl
        self._torques, self._gears = data.actuator_force, model.actuator_gear[:, 0]
        self._qpos_index = np.array([model.joint(name).qposadr[0] for name in self._mounts])
        self._angles = self._qpos[self._qpos_index].tolist()
        self._pursued = list(self._angles)
        self.report(POSITION_LOOP_PERIOD)

    def control(self, duration: float) -> None:
        """Run the position loops once, for the next `duration` of the physics."""
        count, targets, gears = self._count, [], []
        for i, (shaft, direction, zero) in enumerate(self._mounts.values()):
            angle, windup = self._angles[i], self._windups[i] * shaft.powered
            goal = (round(shaft.goal / count) * count - zero) * direction
            limit = shaft.speed_limit * shaft.powered
            speed = max(-limit, min((goal - angle) / self._lag, limit))
            pursued = max(angle - windup, min(self._pursued[i], angle + windup))
            self._pursued[i] = pursued + speed * duration
            targets.append(pursued + speed * (duration / 2 + 1 / _INTEGRAL_CORNER))
            gears.append(shaft.powered)
        self._ctrl[:], self._gears[:] = targets, gears

    def report(self, duration: float) -> None:
        """Give the shafts what their sensors have measured over the last `duration`."""
        before, self._angles = self._angles, self._qpos[self._qpos_index].tolist()
        torques = self._torques.tolist()
        for i, (shaft, direction, zero) in enumerate(self._mounts.values()):
            shaft.position = round((direction * self._angles[i] + zero) / self._count) * self._count
            shaft.velocity = direction * (self._angles[i] - before[i]) / duration
            shaft.effort = direction * torques[i] * shaft.powered
