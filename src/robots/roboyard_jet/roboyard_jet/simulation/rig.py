"""The simulated JET as its nodes find it: servos on four buses, and sensors with their errors."""

import math
from typing import Any

import mujoco
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import stance
from roboyard_jet.body import Body
from roboyard_jet.foot_forces import share_out, without_seat
from roboyard_jet.joints import NAMES
from roboyard_jet.rigid_body import GRAVITY, from_vector
from roboyard_jet.settings import JetSimulatorSettings
from roboyard_jet.simulation.world import JetWorld
from roboyard_motion.description import Description
from roboyard_sim.rig import leave_holding

# A Hokuyo UTM-30LX-EW. The spindle's speed is assumed.
BEAMS, FIRST_BEAM, BEAM_STEP, LIDAR_RANGE = 1081, -0.75 * math.pi, math.radians(0.25), 30.0
SCAN_PERIOD, SPINDLE_SPEED = 0.025, 0.8  # s, rad/s
_CURRENT_FILTER = 0.012  # s


class JetRig:
    """`servos` has each joint's. The rest is the truth, for scoring.

    `touched` has pairs of what has met, but for a sole on the scenery. The peaks are of the links.
    """

    def __init__(self, description: Description, settings: JetSimulatorSettings) -> None:
        self._errors, body = settings.errors, Body(description)
        self.buses: dict[str, Any] = {}
        self.servos: dict[str, Any] = {}
        for name, bus in settings.buses.items():
            self.buses[name], devices = bus.emulate()
            self.servos |= devices
        wiring = settings.devices
        if settings.canopen or any(wiring[name].mode != "position" for name in NAMES):
            raise InputError("The simulated JET has Dynamixels in position mode, and no others.")
        self._shafts = [self.servos[name].shaft for name in NAMES]
        self._ratios = np.array([wiring[name].direction * wiring[name].ratio for name in NAMES])
        self._zeros = np.array([wiring[name].zero for name in NAMES])

        start = stance.at_the_start(body, settings.gait, settings.seat)
        self.world = world = JetWorld(body, start.stance, _windup(body, start), settings)
        self._efforts, self._velocity = world.motors.torques.copy(), np.zeros(3)
        self._report(0.0)
        leave_holding(self.buses, description, settings)
        model = world.model
        self._names = [
            model.geom(i).name or model.body(model.geom_bodyid[i]).name for i in range(model.ngeom)
        ]
        is_sole = np.array([name.endswith("_sole") for name in self._names])
        is_scenery = model.geom_bodyid == 0
        self._is_footing = np.outer(is_sole, is_scenery) | np.outer(is_scenery, is_sole)
        self.touched: set[tuple[str, ...]] = set()
        self.peak_torques, self.peak_speeds = np.zeros((2, len(NAMES)))
        self.acceleration = np.zeros(3)

    @property
    def has_fallen(self) -> bool:
        is_down = any("floor" in pair and "object" not in pair for pair in self.touched)
        return is_down or self.world.data.xmat[1, 8] < 0.5

    def touching(self) -> set[tuple[str, ...]]:
        geoms = self.world.data.contact.geom
        others = geoms[~self._is_footing[geoms[:, 0], geoms[:, 1]]].tolist()
        return {tuple(sorted((self._names[a], self._names[b]))) for a, b in others}

    def advance(self, duration: float) -> None:
        world, data = self.world, self.world.data
        orders = np.array(
            [(s.goal, s.speed_limit, s.powered and s.effort_limit) for s in self._shafts]
        ).T
        orders[0] = (orders[0] - self._zeros) / self._ratios
        orders[2] = np.minimum(orders[2], world.body.efforts)
        started = world.time
        world.advance(duration, np.ascontiguousarray(orders))
        if not (elapsed := world.time - started):
            return
        self._report(elapsed)
        self.touched |= self.touching()
        np.maximum(self.peak_torques, np.abs(data.actuator_force), out=self.peak_torques)
        np.maximum(self.peak_speeds, np.abs(data.actuator_velocity), out=self.peak_speeds)
        self.acceleration, self._velocity = (
            (data.qvel[:3] - self._velocity) / elapsed,
            data.qvel[:3].copy(),
        )

    def link_angles(self) -> Array:
        count = math.tau / 2**self._errors.link_encoder_bits
        return np.rint(self.world.angles / count) * count

    def imu(self) -> tuple[Array, Array, Array]:
        """Its orientation as w, x, y and z; its turn rate; and its specific force."""
        data, errors, noise = self.world.data, self._errors, self.world.random.standard_normal(6)
        orientation = data.qpos[3:7].copy()
        mujoco.mju_quatIntegrate(orientation, noise[:3], errors.attitude_noise)
        felt = (self.acceleration + (0, 0, GRAVITY)) @ data.xmat[1].reshape(3, 3)
        return orientation, data.qvel[3:6] + errors.gyro_noise * noise[3:], felt

    def wrenches(self) -> Array:
        spreads = np.repeat([self._errors.force_noise, self._errors.torque_noise], 3)
        return self.world.wrenches + spreads * self.world.random.standard_normal((4, 6))

    @property
    def spindle_angle(self) -> float:
        return math.remainder(SPINDLE_SPEED * self.world.time, math.tau)

    def scan(self) -> Array:
        model, data = self.world.model, self.world.data
        lidar, spindle = data.body("lidar"), data.body("spindle_link").xmat.reshape(3, 3)
        turn = from_vector(spindle[:, 2] * self.spindle_angle) @ lidar.xmat.reshape(3, 3)
        angles = FIRST_BEAM + BEAM_STEP * np.arange(BEAMS)
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ turn[:, :2].T
        ranges, head, hit = np.empty(BEAMS), model.body("head_pitch_link").id, np.empty(1, np.int32)
        for i, ray in enumerate(rays):
            ranges[i] = mujoco.mj_ray(model, data, lidar.xpos, ray, None, True, head, hit)
        noise = self.world.random.normal(0, self._errors.lidar_noise, BEAMS)
        return np.where((ranges < 0) | (ranges > LIDAR_RANGE), math.inf, ranges + noise)

    def _report(self, elapsed: float) -> None:
        """A servo's own encoder is on its motor, and does not see the spring."""
        motors, ratios = self.world.motors, self._ratios
        self._efforts += (motors.torques - self._efforts) * min(elapsed / _CURRENT_FILTER, 1)
        rows = np.array(
            [motors.angles * ratios + self._zeros, motors.speeds * ratios, self._efforts / ratios]
        )
        for shaft, (position, velocity, effort) in zip(self._shafts, rows.T.tolist(), strict=True):
            shaft.position, shaft.velocity, shaft.effort = position, velocity, effort


def _windup(body: Body, start: stance.Situation) -> Array:
    frames, force, moment = start.stance.frames, np.array([0, 0, body.weight]), np.zeros(3)
    if start.is_seated:
        force, moment = without_seat(body, frames, start.feet, frames.com, force, moment)
    wrenches = np.zeros((4, 6))
    wrenches[:2], _ = share_out(body, start.feet, np.ones(2), 0.5, 0.0, frames.com, force, moment)
    return body.static_torques(frames, wrenches) / body.stiffness
