"""A multirotor's physics: a free body, pushed by each rotor, by drag and by gusts."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_devices.flight.airframe import GRAVITY, Airframe, Senses, yaw_of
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
        drawn = random.uniform([0.8, 0.7], [1.2, 1.3])
        self._thrust = airframe.full_thrust * (settings.thrust_gain or drawn[0])
        lag = settings.lag_factor or drawn[1]
        self._spin_up = 1 - math.exp(-TIMESTEP / (airframe.rotor_lag * lag))
        self.autopilot = Stabilizer(airframe, _ATTITUDE_LAG * lag, settings.delay)
        self.charge, self.has_flow = settings.charge, settings.has_flow
        self.rotor_speeds = np.zeros(len(airframe.rotors))  # as parts of the highest
        self.collided, self.hardest_landing = False, 0.0  # m/s
        self._mixer, self._steps = airframe.mixer, 0

        self.model = _model(airframe, start, obstacles)
        self.data = mujoco.MjData(self.model)
        mujoco.mj_forward(self.model, self.data)
        self._biases = random.normal(0, [[_GYRO_BIAS], [_ACCELEROMETER_BIAS]], (2, 3))
        self._compass = random.normal(0, _COMPASS_ERROR)
        self._flow_scale = random.normal(1, settings.flow_scale)
        self._drifts = np.zeros((2, 3))  # the gust, and the flow's bias
        self._decay = np.exp(-TIMESTEP / np.array([[_GUST_TIME], [_FLOW_BIAS_TIME]]))
        self._kicks = np.sqrt(1 - self._decay**2) * [[settings.gusts], [settings.flow_bias]]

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
        data, airframe = self.data, self.airframe
        for noise in self._random.standard_normal((max(round(duration / TIMESTEP), 0), 6, 3)):
            self._drifts = self._decay * self._drifts + self._kicks * noise[4:]
            attitude, velocity = self.attitude, self.velocity
            throttles = self.autopilot.step(self._sense(attitude, velocity, noise), TIMESTEP)
            if self.charge <= 0:
                throttles = 0 * throttles
            self.rotor_speeds += (np.sqrt(throttles) - self.rotor_speeds) * self._spin_up
            wrench = self._mixer @ (self._thrust * self.rotor_speeds**2)
            air = airframe.mass * (self._drifts[0] - airframe.drag * velocity)
            data.qfrc_applied[:3], data.qfrc_applied[3:] = (
                attitude[:, 2] * wrench[0] + air,
                wrench[1:],
            )
            mujoco.mj_step(self.model, data)
            self._steps += 1

            load = wrench[0] / (airframe.mass * GRAVITY)  # power goes with its 1.5th power
            self.charge = max(self.charge - load**1.5 * TIMESTEP / self._settings.endurance, 0.0)
            if data.ncon:
                self.collided |= bool((data.contact.geom.min(axis=1) > 0).any())
                self.hardest_landing = max(self.hardest_landing, -float(velocity[2]))

    def _sense(self, attitude: Array, velocity: Array, noise: Array) -> Senses:
        data = self.data
        felt = data.qacc[:3] @ attitude + GRAVITY * attitude[2]
        distance = data.qpos[2] / max(attitude[2, 2], 1e-3) + _SONAR_NOISE * noise[3, 0]
        # The flow's error is one of angular rate, so it vanishes on the floor.
        flow = self._flow_scale * velocity + self._drifts[1] * min(data.qpos[2], 1.0)
        return Senses(
            data.qvel[3:] + self._biases[0] + _GYRO_NOISE * noise[0],
            felt + self._biases[1] + _ACCELEROMETER_NOISE * noise[1],
            flow @ attitude + _FLOW_NOISE * noise[2] if self.has_flow else None,
            distance if distance < _SONAR_RANGE else math.inf,
            yaw_of(attitude) + self._compass,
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
