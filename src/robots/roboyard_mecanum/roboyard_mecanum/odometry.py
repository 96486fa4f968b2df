"""Dead reckoning from the wheels' angles and a gyro."""

import math
import operator

from roboyard_mecanum.kinematics import Kinematics
from roboyard_motion.planar import Pose, Twist

_GYRO_TIMEOUT = 0.1  # s
_SETTLING = 0.2  # s at rest before the gyro's readings count as its zero
_LEAST_ZEROING, _LONGEST_ZEROING = 0.3, 30.0  # s
_AT_REST = 0.002  # rad by which a wheel that stands may quiver
_LARGEST_ZERO = 0.05  # rad/s; beyond it, somebody turns the robot
# Assumed, as σ after 1 m: in m forwards, in m sideways, and in rad without and with the gyro.
_FORWARD_DRIFT, _SIDE_DRIFT, _WHEEL_TURN_DRIFT, _GYRO_TURN_DRIFT = 0.01, 0.02, 0.02, 0.001
_LEVER = 0.4  # m, roughly from the centre to the rims


class Gyro:
    """Adds up the turn. Whenever the wheels stand still, it learns its zero."""

    def __init__(self) -> None:
        self.zero = self.rate = 0.0
        self._zeroed_for = self._turn = 0.0
        self._heard_at = -math.inf

    def hear(self, time: float, rate: float, is_at_rest: bool) -> None:
        elapsed, self._heard_at = time - self._heard_at, time
        if not 0 < elapsed < _GYRO_TIMEOUT:
            return
        if is_at_rest and abs(rate) < _LARGEST_ZERO:
            self._zeroed_for = min(self._zeroed_for + elapsed, _LONGEST_ZEROING)
            self.zero += (rate - self.zero) * elapsed / self._zeroed_for
            self.rate = 0.0
        else:
            self.rate = rate - self.zero
            self._turn += self.rate * elapsed

    def take_turn(self, time: float) -> float | None:
        """Since the last call; None if it has not been zeroed or heard."""
        turn, self._turn = self._turn, 0.0
        is_usable = (
            self._zeroed_for >= _LEAST_ZEROING and abs(time - self._heard_at) < _GYRO_TIMEOUT
        )
        return turn if is_usable else None


class Odometry:
    """`slip` is the speed of a wheel's rim that no motion of the base explains."""

    def __init__(self, kinematics: Kinematics, wheel_radius: float) -> None:
        self._kinematics, self._radius = kinematics, wheel_radius
        self.gyro = Gyro()
        self.pose, self.slip = Pose(), 0.0
        self.twist: Twist = (0.0, 0.0, 0.0)
        self.covariance = (1e-8, 0.0, 0.0), (0.0, 1e-8, 0.0), (0.0, 0.0, 1e-8)
        self.uses_gyro = self.is_at_rest = False
        self._angles: list[float] = []
        self._rest_angles, self._rest_since = [0.0] * len(kinematics.matrix), math.inf

    @property
    def twist_variances(self) -> tuple[float, float, float]:
        speed = math.hypot(*self.twist[:2]) + _LEVER * abs(self.twist[2])
        sliding = 1e-6 + (_FORWARD_DRIFT * speed) ** 2 + self.slip**2
        return sliding, 4 * sliding, 1e-6 if self.uses_gyro else 4 * sliding / _LEVER**2

    def update(self, time: float, angles: list[float], speeds: list[float]) -> None:
        kinematics = self._kinematics
        forward, left, turn = kinematics.twist(map(operator.sub, angles, self._angles or angles))
        self._angles = angles
        quiver = max(map(abs, map(operator.sub, angles, self._rest_angles)))
        if quiver > _AT_REST or time < self._rest_since:
            self._rest_angles, self._rest_since = angles, time
        self.is_at_rest = time - self._rest_since > _SETTLING

        twist = kinematics.twist(speeds)
        self.slip = self._radius * (speeds[0] - kinematics.wheel_speeds(twist)[0])
        measured = self.gyro.take_turn(time)
        self.uses_gyro = measured is not None
        if measured is not None:
            turn, twist = measured, (twist[0], twist[1], self.gyro.rate)
        before, self.pose, self.twist = self.pose, self.pose.along((forward, left, turn)), twist
        if not self.is_at_rest:
            self._spread(before, math.hypot(forward, left) + _LEVER * abs(turn))

    def _spread(self, before: Pose, way: float) -> None:
        (xx, xy, xt), (_, yy, yt), (_, _, tt) = self.covariance
        x, y, yaw = self.pose
        # An error of the heading moves the step's end by this much for each radian.
        by_x, by_y = before.y - y, x - before.x
        xx += by_x * (2 * xt + by_x * tt)
        xy += by_x * yt + by_y * (xt + by_x * tt)
        yy += by_y * (2 * yt + by_y * tt)
        xt, yt = xt + by_x * tt, yt + by_y * tt
        # Wheels that disagree are sliding, and tell less.
        way *= 1 + (self.slip / 0.02) ** 2
        forward, side = way * _FORWARD_DRIFT**2, way * _SIDE_DRIFT**2
        cos, sin = math.cos(yaw), math.sin(yaw)
        xx += cos * cos * forward + sin * sin * side
        xy += cos * sin * (forward - side)
        yy += sin * sin * forward + cos * cos * side
        tt += way * (_GYRO_TURN_DRIFT if self.uses_gyro else _WHEEL_TURN_DRIFT) ** 2
        self.covariance = (xx, xy, xt), (xy, yy, yt), (xt, yt, tt)
