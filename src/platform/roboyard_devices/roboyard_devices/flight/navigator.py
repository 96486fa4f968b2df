"""An emulated autopilot's estimate of its own motion: inertial, aided by flow or by vision."""

import math

from roboyard_core.rotations import (
    NO_TURN,
    Quaternion,
    Vector,
    about_z,
    heading_of,
    matrix_of,
    moved,
    spun,
    to_body,
    to_world,
)
from roboyard_devices.flight.airframe import GRAVITY, Senses

# Gains on position, velocity and tilt, which put all poles of the error at one frequency.
_BY_FLOW = 0.0, 4.0, 4.0  # of a velocity error; 2 rad/s
_BY_POSITION = 4.5, 6.75, 3.4  # of a position error; 1.5 rad/s
_VISION_LIFE = 0.5  # s
_DEAD_RECKONING = 5.0  # s, as PX4's EKF2_NOAID_TOUT
_BY_RANGE = 4.0  # on height and rate of climb, of a height error
_ZERO: Vector = (0.0, 0.0, 0.0)


class Navigator:
    """East, north and up from where it was switched on, or in the frame of the poses it is told."""

    def __init__(self) -> None:
        self.position = self.velocity = _ZERO
        self._set_attitude(NO_TURN)
        self.floor = math.nan  # the z at which the range finder would read zero
        self._unaided = self._vision_age = math.inf
        self._vision_error, self._heading_error = _ZERO, 0.0

    @property
    def has_position(self) -> bool:
        return self._unaided < _DEAD_RECKONING

    @property
    def heading(self) -> float:
        return heading_of(self.attitude)

    def see(self, position: Vector, heading: float) -> None:
        turn = math.remainder(heading - self.heading, math.tau)
        if self._vision_age > _DEAD_RECKONING:
            self._set_attitude(about_z(turn, self.attitude))
            self.velocity = to_world(matrix_of(about_z(turn)), self.velocity)
            self.floor += position[2] - self.position[2]
            self.position, turn = position, 0.0
        self._vision_error, self._heading_error = moved(position, self.position, -1.0), turn
        self._vision_age = 0.0

    def step(self, senses: Senses, dt: float) -> None:
        if math.isnan(self.floor):
            self.floor = self.position[2] - min(senses.distance, 1.0)
            self._set_attitude(about_z(senses.heading))
        self._vision_age += dt
        self._unaided += dt
        axes, error, gains, turn = self.axes, _ZERO, _BY_FLOW, 0.0
        if self._vision_age < _VISION_LIFE:
            error, gains, turn = self._vision_error, _BY_POSITION, self._heading_error
            self._unaided = 0.0
        elif senses.flow is not None:
            error, self._unaided = moved(to_world(axes, senses.flow), self.velocity, -1.0), 0.0
        # The range finder holds the height; out of its range, the flow's rate of climb does.
        lift = 0.0
        if gains is _BY_FLOW and math.isfinite(senses.distance):
            error = error[0], error[1], 0.0
            lift = _BY_RANGE * (self.floor + senses.distance * axes[2][2] - self.position[2])

        x, y, z = moved(self.velocity, error, gains[0])
        self.position = moved(self.position, (x, y, z + lift), dt)
        x, y, z = moved(to_world(axes, senses.acceleration), error, gains[1])
        self.velocity = moved(self.velocity, (x, y, z - GRAVITY + lift), dt)
        tilt = gains[2] / GRAVITY
        righting = to_body(axes, (-tilt * error[1], tilt * error[0], turn))
        self._set_attitude(spun(self.attitude, moved(senses.rates, righting, 1.0), dt))

    def _set_attitude(self, attitude: Quaternion) -> None:
        self.attitude, self.axes = attitude, matrix_of(attitude)
