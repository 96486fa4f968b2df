"""JET in MuJoCo: a free body on its contacts, whose links hang on the motors by springs."""

import collections
import math

import mujoco
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_jet.body import Body
from roboyard_jet.joints import NAMES
from roboyard_jet.settings import JetSimulatorSettings
from roboyard_jet.simulation import motors
from roboyard_jet.simulation.model import build
from roboyard_jet.stance import Stance

_SETTLING, _SETTLING_DRAG = 0.5, 400.0  # s before time 0; N s/m on the pelvis meanwhile


class JetWorld:
    """The truth. It starts at rest, on servos that hold it near `start`."""

    def __init__(
        self, body: Body, start: Stance, windup: Array, settings: JetSimulatorSettings
    ) -> None:
        self.body, self._timestep, self._steps = body, settings.timestep, 0
        self.random, errors = np.random.default_rng(settings.seed), settings.errors
        self.model, stiffness, damping = build(body, settings, self.random)
        self.data = data = mujoco.MjData(self.model)
        self._views = data.qpos, data.actuator_force, data.ctrl, data.sensordata
        self.homing = dict.fromkeys(NAMES, 0.0)
        self.places = np.array([self.model.joint(name).qposadr[0] for name in NAMES])
        data.qpos[:3], data.qpos[self.places] = start.frames.origins[0], start.q
        mujoco.mju_mat2Quat(data.qpos[3:7], start.frames.rotations[0].ravel())
        angles = start.q + windup * body.stiffness / stiffness
        constants = (
            stiffness,
            damping,
            body.ratings,
            body.speeds,
            errors.backlash,
            settings.servo.lag,
        )
        self.motors = motors.Motors(self.places, *constants, *motors.at_rest(angles))

        delay = self.random.uniform(errors.least_delay, errors.most_delay)
        holding = np.array([angles, body.speeds, body.efforts])
        self._delayed = collections.deque([holding] * round(delay / self._timestep))
        self.peak_loads = np.zeros(2)  # N on each foot, in the last `advance`
        self.model.dof_damping[:3] = _SETTLING_DRAG
        self.advance(_SETTLING, holding)
        self.model.dof_damping[:3], data.time, self._steps = 0, 0, 0

    @property
    def time(self) -> float:
        return self._steps * self._timestep

    @property
    def angles(self) -> Array:
        """Of the links."""
        return self.data.qpos[self.places]

    @property
    def com(self) -> Array:
        return self.data.subtree_com[1]

    def advance(self, duration: float, orders: Array) -> None:
        """For the whole number of steps nearest to `duration`. `orders` are those of `Motors`."""
        model, data, step, delayed = self.model, self.data, self._timestep, self._delayed
        qpos, loads, ctrl, sensed = self._views
        left = right = 0.0
        for _ in range(steps := round(duration / step)):
            delayed.append(orders)
            motors.drive(self.motors, delayed.popleft(), qpos, loads, ctrl, step)
            mujoco.mj_step(model, data)
            left, right = max(left, -sensed.item(2)), max(right, -sensed.item(8))
        self._steps += steps
        self.peak_loads[:] = left, right
        if not (data.time > self.time - step and math.isfinite(left)):
            raise RoboyardError("The physics became unstable. Check the masses and the timestep.")
