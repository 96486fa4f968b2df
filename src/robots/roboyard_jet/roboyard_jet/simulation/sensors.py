"""JET's simulated sensors that are on no bus, with their errors."""

import math

import mujoco
import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.rigid_body import UP
from roboyard_jet.settings import JetErrors
from roboyard_jet.simulation.world import JetWorld
from roboyard_jet.vectors import (
    ZERO,
    Vector,
    about_axis,
    minus,
    plus,
    scaled,
    transposed,
    turned,
    vector,
)

# A Hokuyo UTM-30LX-EW. The spindle's speed is assumed.
BEAMS, FIRST_BEAM, BEAM_STEP, LIDAR_RANGE = 1081, -0.75 * math.pi, math.radians(0.25), 30.0
SCAN_PERIOD, SPINDLE_SPEED = 0.025, 0.8  # s, rad/s


class Sensors:
    def __init__(self, world: JetWorld, errors: JetErrors) -> None:
        self._world, self._errors, data = world, errors, world.data
        self._count = math.tau / 2**errors.link_encoder_bits
        self._spreads = np.tile(np.repeat([errors.force_noise, errors.torque_noise], 3), (4, 1))
        self._orientation, self._rotation = data.qpos[3:7], data.xmat[1].reshape(3, 3)
        self._speed, self._turn_rate = data.qvel[:3], data.qvel[3:6]
        self._reactions = data.sensordata.reshape(4, 6)
        self._velocity = self._acceleration = ZERO

    def follow(self, elapsed: float) -> None:
        """After the world has advanced."""
        before, self._velocity = self._velocity, vector(self._speed.tolist())
        self._acceleration = scaled(1 / elapsed, minus(self._velocity, before))

    def link_angles(self) -> Array:
        return np.rint(self._world.angles / self._count) * self._count

    def imu(self) -> tuple[tuple[float, ...], Vector, Vector]:
        """Its orientation as x, y, z and w; its turn rate; and its specific force."""
        errors, noise = self._errors, self._world.random.standard_normal(6)
        orientation = self._orientation.copy()
        mujoco.mju_quatIntegrate(orientation, noise[:3], errors.attitude_noise)
        w, x, y, z = orientation.tolist()
        rate = plus(self._turn_rate.tolist(), scaled(errors.gyro_noise, noise[3:].tolist()))
        felt = turned(transposed(self._rotation.tolist()), plus(self._acceleration, UP))
        return (x, y, z, w), rate, felt

    def wrenches(self) -> Array:
        """On each force sensor, from beyond it and in its frame."""
        return self._spreads * self._world.random.standard_normal((4, 6)) - self._reactions

    @property
    def spindle_angle(self) -> float:
        return math.remainder(SPINDLE_SPEED * self._world.time, math.tau)

    def scan(self) -> Array:
        model, data = self._world.model, self._world.data
        lidar, spindle = data.body("lidar"), data.body("spindle_link").xmat.reshape(3, 3)
        spin = np.array(about_axis(vector(spindle[:, 2]), self.spindle_angle))
        turn, angles = spin @ lidar.xmat.reshape(3, 3), FIRST_BEAM + BEAM_STEP * np.arange(BEAMS)
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ turn[:, :2].T
        head, hit, eye = model.body("head_pitch_link").id, np.empty(1, np.int32), lidar.xpos
        ranges = np.array([mujoco.mj_ray(model, data, eye, r, None, True, head, hit) for r in rays])
        noise = self._world.random.normal(0, self._errors.lidar_noise, BEAMS)
        return np.where((ranges < 0) | (ranges > LIDAR_RANGE), math.inf, ranges + noise)
