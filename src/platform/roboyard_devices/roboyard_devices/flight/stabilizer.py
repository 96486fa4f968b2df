"""An emulated autopilot's loops, from a set-point to each rotor's throttle."""

import math
import operator
from collections import deque
from dataclasses import dataclass

import numpy as np

from roboyard_core.rotations import Vector, to_body
from roboyard_devices.flight.aircraft import turned
from roboyard_devices.flight.airframe import GRAVITY, Airframe, Senses
from roboyard_devices.flight.navigator import Navigator

MAX_TILT = math.radians(10)
LANDING_SPEED = 0.5  # m/s
_POSITION_P = 1.0  # 1/s
_ACROSS_P, _ACROSS_I, _CLIMB_P, _CLIMB_I = 1.8, 0.4, 4.0, 2.0  # on velocity; PX4's defaults
_MOST_INTEGRAL = 4.0  # m/s²
_FASTEST, _FASTEST_CLIMB = 2.0, 1.0  # m/s
_TILT_RATE_P, _YAW_RATE_P = 20.0, 8.0  # 1/s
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
        self._unmixer = (np.linalg.pinv(airframe.mixer) / airframe.full_thrust).tolist()
        self._attitude_p, self._delay = 1 / attitude_lag, delay
        self._coming: deque[tuple[float, SetPoint]] = deque()
        self._time = self._settled = self._heading = 0.0
        self._integral, self._strength, self._thrust = (0.0, 0.0, 0.0), 1.0, 0.0

    def aim(self, set_point: SetPoint) -> None:
        self.told = set_point
        self._coming.append((self._time + self._delay, set_point))

    def hold(self, height: float | None = None, descent: float = 0.0) -> None:
        """Brake, and stay over that spot: at its present or another z, or on the way down."""
        (x, y, z), (east, north, up) = self.navigator.position, self.navigator.velocity
        x, y, z = x + east / _ACROSS_P, y + north / _ACROSS_P, z + up / _CLIMB_P
        z = math.nan if descent else z if height is None else height
        self.aim(SetPoint((0.0, 0.0, -descent), (x, y, z)))

    def step(self, senses: Senses, dt: float) -> list[float]:
        """Each rotor's thrust, as a part of the most that it is thought to give."""
        self._time += dt
        self.senses = senses
        self.navigator.step(senses, dt)
        while self._coming and self._coming[0][0] <= self._time:
            self.set_point = self._coming.popleft()[1]
        velocity = self._wanted_velocity()
        self._detect_landing(senses, velocity[2], dt)
        if self.landed or not self.armed:
            self._integral, self._heading = (0.0, 0.0, 0.0), self.navigator.heading
            self._thrust = 0.0
            return [_IDLE * self.armed] * len(self._unmixer)
        airframe, force = self.airframe, to_body(self.navigator.axes, self._force(velocity, dt))
        self._learn_strength(senses, dt)
        thrust, strength = airframe.mass * force[2] / self._strength, self._strength
        if (throttle := self.set_point.throttle) is not None:
            thrust = throttle * len(airframe.rotors) * airframe.full_thrust
        self._thrust += (thrust - self._thrust) * min(dt / airframe.rotor_lag, 1)
        roll, pitch, yaw = self._torque(force, senses.rates, dt)
        return [
            _within(a * thrust + (b * roll + c * pitch + d * yaw) / strength, _IDLE, 1.0)
            for a, b, c, d in self._unmixer
        ]

    def _wanted_velocity(self) -> Vector:
        east, north, up = self.set_point.velocity
        if (position := self.set_point.position) is not None:
            errors = map(operator.sub, position, self.navigator.position)
            x, y, z = (0.0 if math.isnan(error) else _POSITION_P * error for error in errors)
            east, north, up = east + x, north + y, up + z
        return (
            _within(east, -_FASTEST, _FASTEST),
            _within(north, -_FASTEST, _FASTEST),
            _within(up, -_FASTEST_CLIMB, _FASTEST_CLIMB),
        )

    def _detect_landing(self, senses: Senses, climb: float, dt: float) -> None:
        is_low = senses.distance < self.airframe.leg + _CLEAR
        if (throttle := self.set_point.throttle) is not None:
            climb = throttle - 0.15
        if self.landed:
            self.landed = not (self.armed and climb > 0.1)
        is_resting = is_low and (climb < -0.1 or not self.armed)
        self._settled = self._settled + dt if is_resting else 0.0
        self.landed |= self._settled > _SETTLING

    def _force(self, velocity: Vector, dt: float) -> Vector:
        """Per mass, in the navigator's frame."""
        east, north, up = map(operator.sub, velocity, self.navigator.velocity)  # the error
        sum_x, sum_y, sum_z = self._integral
        x, y = _ACROSS_P * east + sum_x, _ACROSS_P * north + sum_y
        z = max(_CLIMB_P * up + sum_z + GRAVITY, 0.3 * GRAVITY)
        if (lean := self.set_point.lean) is not None:
            x, y, east, north = lean[0] * z, lean[1] * z, 0.0, 0.0
        if (excess := math.hypot(x, y) / (z * math.tan(MAX_TILT))) > 1:
            x, y, east, north = x / excess, y / excess, 0.0, 0.0
        self._integral = (
            _within(sum_x + _ACROSS_I * east * dt, -_MOST_INTEGRAL, _MOST_INTEGRAL),
            _within(sum_y + _ACROSS_I * north * dt, -_MOST_INTEGRAL, _MOST_INTEGRAL),
            _within(sum_z + _CLIMB_I * up * dt, -_MOST_INTEGRAL, _MOST_INTEGRAL),
        )
        return x, y, z

    def _learn_strength(self, senses: Senses, dt: float) -> None:
        if senses.distance > self.airframe.leg + _CLEAR and self._thrust > 0:
            found = self.airframe.mass * senses.acceleration[2] / self._thrust
            self._strength += (_within(found, 0.5, 1.5) - self._strength) * dt / _LEARNING

    def _torque(self, force: Vector, rates: Vector, dt: float) -> Vector:
        """That which turns the thrust towards `force`, which is in the body's frame."""
        navigator, set_point = self.navigator, self.set_point
        self._heading = (
            self._heading + set_point.turn * dt if set_point.heading is None else set_point.heading
        )
        turn = set_point.turn + _YAW_P * math.remainder(self._heading - navigator.heading, math.tau)
        turn, gain = (
            _within(turn, -_FASTEST_TURN, _FASTEST_TURN),
            self._attitude_p / math.hypot(*force),
        )
        up, inertia = navigator.axes[2], self.airframe.inertia
        return (
            _TILT_RATE_P * (turn * up[0] - gain * force[1] - rates[0]) * inertia[0],
            _TILT_RATE_P * (turn * up[1] + gain * force[0] - rates[1]) * inertia[1],
            _YAW_RATE_P * (turn * up[2] - rates[2]) * inertia[2],
        )


def lean_of(forward: float, left: float, heading: float) -> tuple[float, float]:
    """A set-point's `lean` for these angles."""
    return turned(math.tan(forward), math.tan(left), heading)


def _within(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value
