"""An emulated autopilot's loops, from a set-point to each rotor's throttle."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.flight.airframe import GRAVITY, Airframe, Senses, rotation_by, yaw_of
from roboyard_devices.flight.navigator import Navigator

MAX_TILT = math.radians(10)
LANDING_SPEED = 0.5  # m/s
_POSITION_P = 1.0  # 1/s
_VELOCITY_P, _VELOCITY_I = np.array([1.8, 1.8, 4.0]), np.array([0.4, 0.4, 2.0])  # PX4's defaults
_FASTEST = np.array([2.0, 2.0, 1.0])  # m/s
_RATE_P = np.array([20.0, 20.0, 8.0])  # 1/s
_YAW_P, _FASTEST_TURN = 2.8, 1.5  # 1/s, rad/s
_IDLE = 0.02  # of full thrust
_CLEAR = 0.04  # m above where it stands
_SETTLING = 0.4  # s of wanting to go down and not doing so, after which it has landed
_LEARNING = 0.3  # s; how slowly it learns what its rotors really give


@dataclass(frozen=True)
class SetPoint:
    """In the navigator's frame. Without a position it flies at `velocity` alone."""

    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)
    position: tuple[float, float, float] | None = None  # an axis that is NaN is not held
    heading: float | None = None
    turn: float = 0.0
    lean: tuple[float, float] | None = None  # the thrust's slope, in the place of x and y
    throttle: float | None = None  # in the place of z


class Stabilizer:
    """`attitude_lag` is the time constant of roll and pitch; set-points act `delay` late."""

    def __init__(self, airframe: Airframe, attitude_lag: float = 0.15, delay: float = 0.1) -> None:
        self.navigator, self.airframe = Navigator(), airframe
        self.armed, self.landed = False, True
        self.senses: Senses | None = None
        self.set_point = self.told = SetPoint()  # the one that acts, and the latest
        self._unmixer = np.linalg.pinv(airframe.mixer) / airframe.full_thrust
        self._attitude_p, self._delay = 1 / attitude_lag, delay
        self._coming: deque[tuple[float, SetPoint]] = deque()
        self._time = self._settled = self._heading = 0.0
        self._integral, self._strength, self._thrust = np.zeros(3), 1.0, 0.0

    def aim(self, set_point: SetPoint) -> None:
        self.told = set_point
        self._coming.append((self._time + self._delay, set_point))

    def hold(self, height: float | None = None, descent: float = 0.0) -> None:
        """Brake, and stay over that spot: at its present or another z, or on the way down."""
        x, y, z = (self.navigator.position + self.navigator.velocity / _VELOCITY_P).tolist()
        z = math.nan if descent else z if height is None else height
        self.aim(SetPoint((0.0, 0.0, -descent), (x, y, z)))

    def step(self, senses: Senses, dt: float) -> Array:
        """Each rotor's thrust, as a part of the most that it is thought to give."""
        self._time += dt
        self.senses = senses
        self.navigator.step(senses, dt)
        while self._coming and self._coming[0][0] <= self._time:
            self.set_point = self._coming.popleft()[1]
        velocity = self._wanted_velocity()
        self._detect_landing(senses, velocity[2], dt)
        if self.landed or not self.armed:
            self._integral, self._heading = np.zeros(3), yaw_of(self.navigator.attitude)
            self._thrust = 0.0
            return np.full(len(self.airframe.rotors), _IDLE * self.armed)
        force = self._force(velocity, senses, dt)
        thrust = self.airframe.mass * float(force @ self.navigator.attitude[:, 2])
        wrench = np.array([thrust, *self._torque(force, senses.rates, dt)]) / self._strength
        if (throttle := self.set_point.throttle) is not None:
            wrench[0] = throttle * len(self.airframe.rotors) * self.airframe.full_thrust
        self._thrust += (wrench[0] - self._thrust) * min(dt / self.airframe.rotor_lag, 1)
        return (self._unmixer @ wrench).clip(_IDLE, 1)

    def _wanted_velocity(self) -> Array:
        velocity = np.array(self.set_point.velocity)
        if self.set_point.position is not None:
            error = self.set_point.position - self.navigator.position
            velocity += _POSITION_P * np.where(np.isnan(error), 0, error)
        return velocity.clip(-_FASTEST, _FASTEST)

    def _detect_landing(self, senses: Senses, climb: float, dt: float) -> None:
        is_low = senses.distance < self.airframe.leg + _CLEAR
        if (throttle := self.set_point.throttle) is not None:
            climb = throttle - 0.15
        if self.landed:
            self.landed = not (self.armed and climb > 0.1)
        is_resting = is_low and (climb < -0.1 or not self.armed)
        self._settled = self._settled + dt if is_resting else 0.0
        self.landed |= self._settled > _SETTLING

    def _force(self, velocity: Array, senses: Senses, dt: float) -> Array:
        """Per mass."""
        error = velocity - self.navigator.velocity
        force = _VELOCITY_P * error + self._integral
        force[2] = max(force[2] + GRAVITY, 0.3 * GRAVITY)
        if self.set_point.lean is not None:
            force[:2], error[:2] = np.multiply(self.set_point.lean, force[2]), 0.0
        if (excess := math.hypot(force[0], force[1]) / (force[2] * math.tan(MAX_TILT))) > 1:
            force[:2], error[:2] = force[:2] / excess, 0.0
        self._integral = (self._integral + _VELOCITY_I * error * dt).clip(-4, 4)
        if senses.distance > self.airframe.leg + _CLEAR and self._thrust > 0:
            found = self.airframe.mass * senses.acceleration[2] / self._thrust
            self._strength += (min(max(found, 0.5), 1.5) - self._strength) * dt / _LEARNING
        return force

    def _torque(self, force: Array, rates: Array, dt: float) -> Array:
        attitude, set_point = self.navigator.attitude, self.set_point
        heading, turn = yaw_of(attitude), set_point.turn
        self._heading = (
            self._heading + turn * dt if set_point.heading is None else set_point.heading
        )
        turn += _YAW_P * math.remainder(self._heading - heading, math.tau)
        x, y, _ = force @ attitude / math.sqrt(force @ force)
        turn = min(max(turn, -_FASTEST_TURN), _FASTEST_TURN)
        wanted = np.array([-y * self._attitude_p, x * self._attitude_p, 0]) + turn * attitude[2]
        return _RATE_P * (wanted - rates) * self.airframe.inertia


def lean_of(forward: float, left: float, heading: float) -> tuple[float, float]:
    """A set-point's `lean` for these angles."""
    slope = rotation_by(np.array([0, 0, heading])) @ [math.tan(forward), math.tan(left), 0]
    return float(slope[0]), float(slope[1])
