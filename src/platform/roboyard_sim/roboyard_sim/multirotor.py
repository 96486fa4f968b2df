"""A multirotor's physics: a free body, pushed by each rotor, by drag and by gusts."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.rotations import Matrix, matrix_of, moved, to_body
from roboyard_devices.flight.airframe import GRAVITY, Airframe, Senses
from roboyard_devices.flight.stabilizer import Stabilizer
from roboyard_motion.description import Description
from roboyard_sim.settings import FlightPhysics

TIMESTEP = 0.005  # s, of the physics and of the autopilot's loops
_ATTITUDE_LAG = 0.15  # s
_GUST_TIME, _FLOW_BIAS_TIME = 1.0, 10.0  # s for which each is correlated
_GYRO_NOISE, _GYRO_BIAS = 0.003, 0.001  # rad/s
_ACCELEROMETER_NOISE, _ACCELEROMETER_BIAS = 0.1, 0.03  # m/s²
_FLOW_NOISE, _SONAR_NOISE, _SONAR_RANGE = 0.05, 0.005, 5.0  # m/s, m, m
_COMPASS_ERROR = 0.2  # rad; a warehouse is full of steel


def airframe_of(description: Description) -> Airframe:
    """All mass is the root link's."""

    def number(path: str, attribute: str) -> float:
        return float(description.numbers(path, attribute)[0])

    inertial, frame = f"link[@name='{description.root}']/inertial", "roboyard/airframe"
    rotors = []
    for rotor in description.xml.iterfind("roboyard/rotor"):
        x, y, _ = description.joint(rotor.get("joint", "")).xyz.tolist()
        rotors.append((x, y, 1 if rotor.get("spin") == "ccw" else -1))
    ixx, iyy, izz = (number(f"{inertial}/inertia", name) for name in ("ixx", "iyy", "izz"))
    names = "full_thrust", "torque_ratio", "rotor_lag", "drag", "radius", "leg"
    airframe = Airframe(
        number(f"{inertial}/mass", "value"),
        (ixx, iyy, izz),
        tuple(rotors),
        *(number(frame, name) for name in names),
    )
    if airframe.mass * GRAVITY > 0.75 * len(rotors) * airframe.full_thrust:
        raise InputError(f"At {airframe.mass:g} kg the aircraft is too heavy for its rotors.")
    return airframe


class _Wander:
    """A random vector with this RMS on each axis, which forgets itself in `time`."""

    def __init__(self, size: float, time: float) -> None:
        self.value, self._decay = (0.0, 0.0, 0.0), math.exp(-TIMESTEP / time)
        self._kick = math.sqrt(1 - self._decay**2) * size

    def step(self, noise: Sequence[float]) -> None:
        (x, y, z), decay = self.value, self._decay
        self.value = moved((decay * x, decay * y, decay * z), noise, self._kick)


class Multirotor:
    """The truth. Its `autopilot` learns of it only through noisy sensors.

    It starts on the floor at the x, y and yaw of `start`. Each of `obstacles` is a box, given by
    its lower and its upper corner.
    """

    def __init__(
        self,
        airframe: Airframe,
        settings: FlightPhysics,
        random: np.random.Generator,
        start: Sequence[float] = (0.0, 0.0, math.pi / 2),
        obstacles: Sequence[Array] = (),
    ) -> None:
        self.airframe, self._settings, self._random = airframe, settings, random
        drawn = random.uniform([0.8, 0.7], [1.2, 1.3]).tolist()
        self._thrust = airframe.full_thrust * (settings.thrust_gain or drawn[0])
        lag = settings.lag_factor or drawn[1]
        self._spin_up = 1 - math.exp(-TIMESTEP / (airframe.rotor_lag * lag))
        self.autopilot = Stabilizer(airframe, _ATTITUDE_LAG * lag, settings.delay)
        self.charge, self.has_flow = settings.charge, settings.has_flow
        self.rotor_speeds = [0.0] * len(airframe.rotors)  # as parts of the highest
        self.collided, self.hardest_landing = False, 0.0  # m/s
        self._mixer, self._steps = airframe.mixer.T.tolist(), 0

        self.model = _model(airframe, start, obstacles)
        self.data = mujoco.MjData(self.model)
        mujoco.mj_forward(self.model, self.data)
        self._biases = random.normal(0, [[_GYRO_BIAS], [_ACCELEROMETER_BIAS]], (2, 3)).tolist()
        self._compass = random.normal(0, _COMPASS_ERROR)
        self._flow_scale = random.normal(1, settings.flow_scale)
        self._gust = _Wander(settings.gusts, _GUST_TIME)
        self._flow_bias = _Wander(settings.flow_bias, _FLOW_BIAS_TIME)

    @property
    def time(self) -> float:
        return self._steps * TIMESTEP

    @property
    def position(self) -> Array:
        return self.data.qpos[:3].copy()

    @property
    def velocity(self) -> Array:
        return self.data.qvel[:3].copy()

    @property
    def attitude(self) -> Array:
        matrix = np.empty(9)
        mujoco.mju_quat2Mat(matrix, self.data.qpos[3:])
        return matrix.reshape(3, 3)

    def advance(self, duration: float) -> None:
        """Run the physics for the whole number of steps nearest to `duration`."""
        steps = max(round(duration / TIMESTEP), 0)
        for noise in self._random.standard_normal((steps, 6, 3)).tolist():
            self._step(noise)

    def _step(self, noise: list[list[float]]) -> None:
        data, mass = self.data, self.airframe.mass
        self._gust.step(noise[4])
        self._flow_bias.step(noise[5])
        (_, _, height, w, x, y, z), speeds = data.qpos.tolist(), data.qvel.tolist()
        axes, velocity = matrix_of((x, y, z, w)), speeds[:3]
        throttles = self.autopilot.step(self._sense(height, axes, speeds, noise), TIMESTEP)
        thrust, *torques = self._spin(throttles if self.charge > 0 else [0.0] * len(throttles))
        air = moved(self._gust.value, velocity, -self.airframe.drag)
        lift = axes[0][2] * thrust, axes[1][2] * thrust, axes[2][2] * thrust
        data.qfrc_applied = *moved(lift, air, mass), *torques
        mujoco.mj_step(self.model, data)
        self._steps += 1

        load = thrust / (mass * GRAVITY)  # power goes with its 1.5th power
        self.charge = max(self.charge - load**1.5 * TIMESTEP / self._settings.endurance, 0.0)
        if data.ncon:
            self.collided |= any(map(min, data.contact.geom.tolist()))  # neither is the floor
            self.hardest_landing = max(self.hardest_landing, -velocity[2])

    def _spin(self, throttles: list[float]) -> tuple[float, float, float, float]:
        """Let the rotors follow for one step. Gives their thrust, and the torques."""
        speeds, total, roll, pitch, yaw = self.rotor_speeds, 0.0, 0.0, 0.0, 0.0
        for rotor, (_, about_x, about_y, about_z) in enumerate(self._mixer):
            speeds[rotor] += (math.sqrt(throttles[rotor]) - speeds[rotor]) * self._spin_up
            thrust = self._thrust * speeds[rotor] ** 2
            total, roll = total + thrust, roll + about_x * thrust
            pitch, yaw = pitch + about_y * thrust, yaw + about_z * thrust
        return total, roll, pitch, yaw

    def _sense(
        self, height: float, axes: Matrix, speeds: list[float], noise: list[list[float]]
    ) -> Senses:
        (gyro_bias, accelerometer_bias), scale = self._biases, self._flow_scale
        x, y, z, *_ = self.data.qacc.tolist()
        felt = moved(to_body(axes, (x, y, z + GRAVITY)), accelerometer_bias, 1.0)
        distance = height / max(axes[2][2], 1e-3) + _SONAR_NOISE * noise[3][0]
        # The flow's error is one of angular rate, so it vanishes on the floor.
        flow = scale * speeds[0], scale * speeds[1], scale * speeds[2]
        flow = to_body(axes, moved(flow, self._flow_bias.value, min(height, 1.0)))
        return Senses(
            moved(moved(speeds[3:], gyro_bias, 1.0), noise[0], _GYRO_NOISE),
            moved(felt, noise[1], _ACCELEROMETER_NOISE),
            moved(flow, noise[2], _FLOW_NOISE) if self.has_flow else None,
            distance if distance < _SONAR_RANGE else math.inf,
            math.atan2(axes[1][0], axes[0][0]) + self._compass,
            self.charge,
        )


def _model(
    airframe: Airframe, start: Sequence[float], obstacles: Sequence[Array]
) -> mujoco.MjModel:
    """The floor is the first geom."""
    spec, kinds = mujoco.MjSpec(), mujoco.mjtGeom
    spec.option.timestep, spec.option.gravity = TIMESTEP, [0, 0, -GRAVITY]
    spec.worldbody.add_geom(type=kinds.mjGEOM_PLANE, size=[0, 0, 1])
    for lower, upper in obstacles:
        spec.worldbody.add_geom(
            type=kinds.mjGEOM_BOX, pos=(lower + upper) / 2, size=(upper - lower) / 2
        )
    x, y, yaw = start
    body = spec.worldbody.add_body(
        pos=[x, y, airframe.leg], quat=[math.cos(yaw / 2), 0, 0, math.sin(yaw / 2)]
    )
    body.add_freejoint()
    body.explicitinertial, body.ipos = True, [0, 0, 0]
    body.mass, body.inertia = airframe.mass, airframe.inertia
    body.add_geom(type=kinds.mjGEOM_CYLINDER, size=[airframe.radius, airframe.leg, 0])
    return spec.compile()
