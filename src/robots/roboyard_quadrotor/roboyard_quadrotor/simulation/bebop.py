"""A Bebop 2 together with its ROS driver, as that driver's topics show it."""

import math

import numpy as np

from roboyard_devices.flight.aircraft import HOVER, Motion, Steering
from roboyard_devices.flight.stabilizer import LANDING_SPEED, SetPoint, Stabilizer, lean_of
from roboyard_quadrotor.bebop import CUT, LAND, TAKE_OFF
from roboyard_quadrotor.settings import BebopSettings

_HEIGHT = 1.0  # m, to which it takes off
_DATA_PERIOD, _ODOMETRY_PERIOD = 0.2, 1 / 15  # s


class EmulatedBebop:
    """It keeps the last `sticks` for ever. Its position is its 5 Hz velocity, summed up."""

    def __init__(self, flight: Stabilizer, settings: BebopSettings) -> None:
        self._flight, self._settings = flight, settings
        self.sticks = HOVER
        self._doing, self._goal, self._is_holding = "", 0.0, False
        self._position, self._velocity, self._yaw = np.zeros(3), np.zeros(3), 0.0
        self._measured_at, self._told_at = -math.inf, 0.0

    def obey(self, order: str) -> None:
        flight = self._flight
        if order == TAKE_OFF and not flight.armed:
            flight.armed, self._doing = True, order
            self._goal = flight.navigator.position[2] + _HEIGHT
            flight.hold(self._goal)
        elif order == LAND and flight.armed and self._doing != LAND:
            self._doing = order
            flight.hold(descent=LANDING_SPEED)
        elif order == CUT:
            flight.armed, self._doing = False, ""

    def advance(self, now: float) -> Motion | None:
        """Its odometry, when that is due."""
        flight, navigator = self._flight, self._flight.navigator
        if self._doing == TAKE_OFF and navigator.position[2] > self._goal - 0.1:
            self._doing, self._is_holding = "", True
        elif self._doing == LAND and flight.landed:
            self.obey(CUT)
        elif flight.armed and not self._doing:
            self._steer()
        if now - self._measured_at >= _DATA_PERIOD - 1e-6:
            self._measured_at, self._velocity = now, np.array(navigator.velocity) * flight.armed
            self._yaw = navigator.heading
        if (passed := now - self._told_at) < _ODOMETRY_PERIOD:
            return None
        self._told_at, self._position = now, self._position + self._velocity * passed
        attitude = 0.0, 0.0, math.sin(self._yaw / 2), math.cos(self._yaw / 2)
        (x, y, z), (east, north, up) = self._position.tolist(), self._velocity.tolist()
        return Motion(now, (x, y, z), attitude, (east, north, up), (0.0, 0.0, 0.0))

    def _steer(self) -> None:
        flight, limits = self._flight, self._settings
        if self.sticks != HOVER:
            sticks = Steering(*np.clip(self.sticks, -1, 1).tolist())
            tilts = sticks.forward * limits.max_tilt, sticks.left * limits.max_tilt
            lean = lean_of(*tilts, flight.navigator.heading)
            climb, turn = sticks.up * limits.max_climb, sticks.turn * limits.max_turn_rate
            flight.aim(SetPoint((0, 0, climb), turn=turn, lean=lean))
        elif not self._is_holding:
            flight.hold()
        self._is_holding = self.sticks == HOVER
