"""An emulated autopilot's estimate of its own motion: inertial, aided by flow or by vision."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.flight.airframe import GRAVITY, Senses, rotation_by, yaw_of

# Gains on position, velocity and tilt, which put all poles of the error at one frequency.
_BY_FLOW = 0.0, 4.0, 4.0  # of a velocity error; 2 rad/s
_BY_POSITION = 4.5, 6.75, 3.4  # of a position error; 1.5 rad/s
_VISION_LIFE = 0.5  # s
_DEAD_RECKONING = 5.0  # s, as PX4's EKF2_NOAID_TOUT
_WEIGHT = np.array([0, 0, GRAVITY])


class Navigator:
    """East, north and up from where it was switched on, or in the frame of the poses it is told."""

    def __init__(self) -> None:
        self.position, self.velocity, self.attitude = np.zeros(3), np.zeros(3), np.eye(3)
        self.floor = math.nan  # the z at which the range finder would read zero
        self._unaided = self._vision_age = math.inf
        self._vision_error, self._heading_error = np.zeros(3), 0.0

    @property
    def has_position(self) -> bool:
        return self._unaided < _DEAD_RECKONING

    def see(self, position: Array, heading: float) -> None:
        turn = math.remainder(heading - yaw_of(self.attitude), math.tau)
        if self._vision_age > _DEAD_RECKONING:
            rotation = rotation_by(np.array([0, 0, turn]))
            self.attitude, self.velocity = rotation @ self.attitude, rotation @ self.velocity
            self.floor += position[2] - self.position[2]
            self.position, turn = position.copy(), 0.0
        self._vision_error, self._heading_error = position - self.position, turn
        self._vision_age = 0.0

    def step(self, senses: Senses, dt: float) -> None:
        if math.isnan(self.floor):
            self.floor = self.position[2] - min(senses.distance, 1.0)
            self.attitude = rotation_by(np.array([0, 0, senses.heading]))
        self._vision_age += dt
        self._unaided += dt
        error, gains, turn = np.zeros(3), _BY_FLOW, 0.0
        if self._vision_age < _VISION_LIFE:
            error, gains, turn = self._vision_error, _BY_POSITION, self._heading_error
            self._unaided = 0.0
        elif senses.flow is not None:
            error, self._unaided = self.attitude @ senses.flow - self.velocity, 0.0
        # The range finder holds the height; out of its range, the flow's rate of climb does.
        slope, lift = self.attitude[2, 2], np.zeros(3)
        if gains is _BY_FLOW and math.isfinite(senses.distance):
            error[2], lift[2] = 0.0, self.floor + senses.distance * slope - self.position[2]

        acceleration = self.attitude @ senses.acceleration - _WEIGHT
        self.position = self.position + (self.velocity + gains[0] * error + 4 * lift) * dt
        self.velocity = self.velocity + (acceleration + gains[1] * error + 4 * lift) * dt
        tilt = gains[2] / GRAVITY
        righting = np.array([-tilt * error[1], tilt * error[0], turn]) @ self.attitude
        self.attitude = self.attitude @ rotation_by((senses.rates + righting) * dt)
