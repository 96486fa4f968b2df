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
from numba import float64, int64, void

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_core.errors import InputError
from roboyard_devices.joints import Mode, Mount
from roboyard_motion.description import Description
from roboyard_sim.settings import ServoPhysics

POSITION_LOOP_PERIOD = 0.004  # s
_CURRENT_FILTER = 0.012  # s
_SPEED_LOOP = 400.0  # rad/s, bandwidth
_INTEGRAL_CORNER = 100.0  # rad/s

_OFF, _BY_CURRENT, _BY_SPEED, _BY_POSITION = range(4)
_LOOPS = {Mode.CURRENT: _BY_CURRENT, Mode.VELOCITY: _BY_SPEED, Mode.POSITION: _BY_POSITION}
# The rows of an array that has a column for each motor. These are in the joint's units:
_POSITION, _PURSUED, _GOAL, _WINDUP = range(4)
# and these in the shaft's.
_SPEED, _EFFORT, _RATIO, _ZERO = range(4, 8)
_LIST, _TABLE = float64[::1], float64[:, ::1]  # so that the loops are compiled on import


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
        self._shafts = [mount.shaft for mount in mounts.values()]
        lag = physics.lag - POSITION_LOOP_PERIOD  # the rest is its sampling
        self._count = math.tau / 2**physics.encoder_bits
        self._tuning = np.array(
            [self._count, lag, physics.frequency, physics.damping, physics.feed_forward]
        )
        self._motors = motors = np.zeros((_ZERO + 1, len(mounts)))
        for i, (name, mount) in enumerate(mounts.items()):
            if not 0 < (effort := description.joint(name).effort) < math.inf:
                raise InputError(f"To be simulated, the joint '{name}' needs an effort limit.")
            inertia = spec.joint(name).armature = physics.inertia * effort * abs(mount.ratio)
            damping = inertia * _SPEED_LOOP
            motors[_WINDUP, i] = effort / (damping * _INTEGRAL_CORNER)
            motors[_RATIO, i], motors[_ZERO, i] = mount.ratio, mount.zero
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
        joints = [model.joint(name) for name in self._mounts]
        self._places = np.array([(j.qposadr[0], j.dofadr[0]) for j in joints], int).reshape(-1, 2)
        self._motors[[_POSITION, _PURSUED, _GOAL]] = self._qpos[self._places[:, 0]]
        self._sensed = np.zeros((len(joints), 3))
        self.report(POSITION_LOOP_PERIOD)

    def control(self, duration: float, part: float) -> None:
        """Run the position loops once, for the next `duration` of the physics.

        Like a servo's profile, they move their goal smoothly: by this `part` of what is left.
        """
        orders: list[float] = []
        for shaft in self._shafts:
            loop = _LOOPS[shaft.mode] if shaft.powered else _OFF
            orders += loop, shaft.goal, shaft.speed_limit, shaft.resolution
        actuators = self._ctrl, self._points, self._gears
        _control(np.array(orders, float), self._motors, self._tuning, duration, part, *actuators)

    def report(self, duration: float) -> None:
        """Give the shafts what their sensors have measured over the last `duration`."""
        sensed = self._sensed
        _sense(self._qpos, self._efforts, self._places, self._motors, self._count, duration, sensed)
        for shaft, row in zip(self._shafts, sensed.tolist(), strict=True):
            shaft.position, shaft.velocity, shaft.effort = row


@compiled(void(_LIST, _TABLE, _LIST, float64, float64, _LIST, _LIST, float64[:]))
def _control(
    orders: Array,
    motors: Array,
    tuning: Array,
    duration: float,
    part: float,
    ctrl: Array,
    points: Array,
    gears: Array,
) -> None:
    """`orders` has each shaft's loop, goal, speed limit and resolution in turn."""
    count, lag, frequency = tuning[0], tuning[1], tuning[2]
    damping, feed_forward = tuning[3], tuning[4]
    for i in range(motors.shape[1]):
        loop, goal, fastest = orders[4 * i], orders[4 * i + 1], orders[4 * i + 2]
        position, ratio = motors[_POSITION, i], motors[_RATIO, i]
        ctrl[2 * i] = ctrl[2 * i + 1] = points[i] = gears[i] = 0.0
        if loop in (_OFF, _BY_CURRENT):
            motors[_PURSUED, i] = motors[_GOAL, i] = position
            motors[_SPEED, i] = 0.0
            ctrl[2 * i + 1] = goal * ratio * (loop == _BY_CURRENT)
            continue
        speed = goal
        if loop == _BY_POSITION:
            goal = (np.rint(goal / count) * count - motors[_ZERO, i]) / ratio
            # It cannot see an error under half a count, so it does not push to remove one.
            error, unseen = ratio * (motors[_GOAL, i] - position), max(count, orders[4 * i + 3]) / 2
            error -= max(-unseen, min(error, unseen))
            step = part * (goal - motors[_GOAL, i])
            motors[_GOAL, i] += step
            if frequency:
                slip = feed_forward * (ratio * step) / duration - motors[_SPEED, i]
                pull = frequency * error + 2 * damping * slip
                speed = motors[_SPEED, i] + frequency * pull * duration
            else:
                speed = error / lag
        motors[_SPEED, i] = max(-fastest, min(speed, fastest))
        speed, windup = motors[_SPEED, i] / ratio, motors[_WINDUP, i]
        pursued = max(position - windup, min(motors[_PURSUED, i], position + windup))
        motors[_PURSUED, i] = pursued + speed * duration
        ctrl[2 * i], gears[i] = speed, 1.0
        points[i] = pursued + speed / _INTEGRAL_CORNER  # so the damper acts on the error


@compiled(void(_LIST, _LIST, int64[:, ::1], _TABLE, float64, float64, _TABLE))
def _sense(
    qpos: Array,
    efforts: Array,
    places: Array,
    motors: Array,
    count: float,
    duration: float,
    sensed: Array,
) -> None:
    """`sensed` gets a row of position, velocity and effort for each shaft."""
    for i in range(len(places)):
        position, ratio = qpos[places[i, 0]], motors[_RATIO, i]
        effort = efforts[places[i, 1]] / ratio
        motors[_EFFORT, i] += (effort - motors[_EFFORT, i]) * duration / _CURRENT_FILTER
        sensed[i, 0] = np.rint((ratio * position + motors[_ZERO, i]) / count) * count
        sensed[i, 1] = ratio * (position - motors[_POSITION, i]) / duration
        sensed[i, 2] = motors[_EFFORT, i]
        motors[_POSITION, i] = position
