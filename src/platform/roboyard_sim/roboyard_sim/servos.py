"""The motors and control loops inside servos.

A proportional position loop feeds a proportional-integral speed loop, as in a Dynamixel PRO. The
servo so follows its goal with a first-order lag and no steady error, within its speed and within
the joint's effort limit. An industrial drive's loop is of second order instead, and feeds the
goal's speed forward: (2 ζ k ω s + ω²) / (s² + 2 ζ ω s + ω²).
"""

import math
from collections.abc import Mapping

import mujoco
import numpy as np

from roboyard_core.errors import InputError
from roboyard_devices.joints import Mode, Mount
from roboyard_motion.description import Description
from roboyard_sim.settings import ServoPhysics

POSITION_LOOP_PERIOD = 0.004  # s
_CURRENT_FILTER = 0.012  # s
_SPEED_LOOP = 400.0  # rad/s, bandwidth
_INTEGRAL_CORNER = 100.0  # rad/s


class ServoMotors:
    """Adds two actuators per mount to `spec`; `bind` then ties them to the compiled model.

    The speed loop's integral is the distance from the joint to a point that moves at the wanted
    speed. So that loop is a spring and a damper, which MuJoCo integrates for us. The second
    actuator is the bare motor, for current mode.
    """

    def __init__(
        self,
        spec: mujoco.MjSpec,
        description: Description,
        mounts: Mapping[str, Mount],
        physics: ServoPhysics,
    ) -> None:
        self._mounts = mounts
        self._lag = physics.lag - POSITION_LOOP_PERIOD  # the rest is its sampling
        self._physics = physics
        self._count = math.tau / 2**physics.encoder_bits
        self._windups = []
        for name, mount in mounts.items():
            if not 0 < (effort := description.joint(name).effort) < math.inf:
                raise InputError(f"To be simulated, the joint '{name}' needs an effort limit.")
            inertia = spec.joint(name).armature = physics.inertia * effort * abs(mount.ratio)
            damping = inertia * _SPEED_LOOP
            self._windups.append(effort / (damping * _INTEGRAL_CORNER))
            common = {
                "target": name,
                "trntype": mujoco.mjtTrn.mjTRN_JOINT,
                "forcerange": [-effort, effort],
            }
            loop = spec.add_actuator(**common)
            loop.set_to_position(kp=damping * _INTEGRAL_CORNER, kv=damping)
            loop.dyntype = mujoco.mjtDyn.mjDYN_INTEGRATOR  # its control is the point's speed
            spec.add_actuator(**common).set_to_motor()

    def bind(self, model: mujoco.MjModel, data: mujoco.MjData) -> None:
        self._qpos, self._ctrl, self._points = data.qpos, data.ctrl, data.act
        self._efforts, self._gears = data.qfrc_actuator, model.actuator_gear[::2, 0]
        self._qpos_index = np.array([model.joint(name).qposadr[0] for name in self._mounts])
        self._dof_index = np.array([model.joint(name).dofadr[0] for name in self._mounts])
        self._positions = self._qpos[self._qpos_index].tolist()
        self._pursued, self._goals = list(self._positions), list(self._positions)
        self._speeds = [0.0] * len(self._positions)
        self.report(POSITION_LOOP_PERIOD)

    def control(self, duration: float, part: float) -> None:
        """Run the position loops once, for the next `duration` of the physics.

        Like a servo's profile, they move their goal smoothly: by this `part` of what is left.
        """
        count, points, gears = self._count, [], []
        controls: list[float] = []
        for i, (shaft, ratio, zero) in enumerate(self._mounts.values()):
            position, speed = self._positions[i], shaft.goal
            if not shaft.powered or shaft.mode == Mode.CURRENT:
                self._pursued[i] = self._goals[i] = position
                self._speeds[i] = 0.0
                controls += (0.0, shaft.goal * ratio * shaft.powered)
                points.append(0.0)
                gears.append(0.0)
                continue
            if shaft.mode == Mode.POSITION:
                goal = (round(shaft.goal / count) * count - zero) / ratio
                # It cannot see an error under half a count, so it does not push to remove one.
                error, unseen = (
                    ratio * (self._goals[i] - position),
                    max(count, shaft.resolution) / 2,
                )
                error -= max(-unseen, min(error, unseen))
                step = part * (goal - self._goals[i])
                self._goals[i] += step
                speed = error / self._lag
                if self._physics.frequency:
                    speed = self._second_order(self._speeds[i], error, ratio * step, duration)
            self._speeds[i] = max(-shaft.speed_limit, min(speed, shaft.speed_limit))
            speed = self._speeds[i] / ratio
            windup = self._windups[i]
            pursued = max(position - windup, min(self._pursued[i], position + windup))
            self._pursued[i] = pursued + speed * duration
            controls += (speed, 0.0)
            points.append(pursued + speed / _INTEGRAL_CORNER)  # so the damper acts on the error
            gears.append(1.0)
        self._ctrl[:], self._points[:], self._gears[:] = controls, points, gears

    def _second_order(self, speed: float, error: float, step: float, duration: float) -> float:
        """The speed to ask for next, while the goal moves by `step`."""
        physics = self._physics
        slip = physics.feedforward * step / duration - speed
        pull = physics.frequency * error + 2 * physics.damping * slip
        return speed + physics.frequency * pull * duration

    def report(self, duration: float) -> None:
        """Give the shafts what their sensors have measured over the last `duration`."""
        before, self._positions = self._positions, self._qpos[self._qpos_index].tolist()
        efforts = self._efforts[self._dof_index].tolist()
        for i, (shaft, ratio, zero) in enumerate(self._mounts.values()):
            shaft.position = round((ratio * self._positions[i] + zero) / self._count) * self._count
            shaft.velocity = ratio * (self._positions[i] - before[i]) / duration
            shaft.effort += (efforts[i] / ratio - shaft.effort) * duration / _CURRENT_FILTER
