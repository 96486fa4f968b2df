"""From a wanted twist to the one that the base is given. It only ever scales a twist as a whole."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.settings import Limits
from roboyard_mecanum.stop_zone import Guard
from roboyard_motion.planar import Pose

_USABLE_SPEED = 0.97  # of the wheels' limit, since the driver would cut each wheel by itself


class Governor:
    """`twist` is the present command, `rate` how fast it changes."""

    def __init__(
        self, chassis: Chassis, matrix: Array, limits: Limits, guard: Guard | None
    ) -> None:
        self._matrix, self._limits, self._guard = matrix, limits, guard
        self._fastest = _USABLE_SPEED * chassis.wheel_speed
        share = 1.0 if len(matrix) == len(chassis.wheels) else 0.5
        self._acceleration = share * limits.acceleration / chassis.wheel_radius
        self.rest()

    def rest(self) -> None:
        self.twist = self.rate = np.zeros(3)
        self.is_held_back = False

    def saturate(self, twist: Array) -> Array:
        if (largest := max(map(abs, twist.tolist()))) > 1e3:  # or what follows may overflow
            twist = twist / largest * 1e3
        forward, left, turn = twist.tolist()
        return twist / max(
            1.0,
            self._wheel_speed(twist) / self._fastest,
            math.hypot(forward, left) / self._limits.speed,
            abs(turn) / self._limits.turn_rate,
        )

    def step(self, wanted: Array, pose: Pose, elapsed: float) -> None:
        target = self.saturate(wanted)
        part = self._safe_part(pose, target)
        twist = self._towards(part * target, elapsed)
        # On its way from one twist to another, it may point where neither does.
        if self._safe_part(pose, twist) < 0.999:
            twist, part = self._towards(np.zeros(3), elapsed), 0.0
        self.is_held_back = part < 1
        self.twist, self.rate = twist, (twist - self.twist) / (elapsed or math.inf)

    def _towards(self, target: Array, elapsed: float) -> Array:
        change = target - self.twist
        if (size := self._wheel_speed(change)) <= self._acceleration * elapsed:
            return target
        return self.twist + change * (self._acceleration * elapsed / size)

    def _safe_part(self, pose: Pose, twist: Array) -> float:
        if self._guard is None:
            return 1.0
        return self._guard.safe_part(pose, twist, self._wheel_speed(twist) / self._acceleration)

    def _wheel_speed(self, twist: Array) -> float:
        return max(map(abs, (self._matrix @ twist).tolist()))
