"""From a wanted twist to the one that the base is given. It only ever scales a twist as a whole."""

import math

from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.kinematics import Kinematics
from roboyard_mecanum.settings import Limits
from roboyard_mecanum.stop_zone import Guard
from roboyard_motion.planar import Pose, Twist

_USABLE_SPEED = 0.97  # of the wheels' limit, since the driver would cut each wheel by itself
STILL: Twist = (0.0, 0.0, 0.0)


class Governor:
    """`twist` is the present command, `rate` how fast it changes."""

    def __init__(
        self, chassis: Chassis, kinematics: Kinematics, limits: Limits, guard: Guard | None
    ) -> None:
        self._kinematics, self._limits, self._guard = kinematics, limits, guard
        self._fastest = _USABLE_SPEED * chassis.wheel_speed
        share = 1.0 if len(kinematics.matrix) == len(chassis.wheels) else 0.5
        self._acceleration = share * limits.acceleration / chassis.wheel_radius
        self.rest()

    def rest(self) -> None:
        self.twist = self.rate = STILL
        self.is_held_back = False

    def saturate(self, twist: Twist) -> Twist:
        if (largest := max(map(abs, twist))) > 1e3:  # or what follows may overflow
            twist = _scaled(twist, 1e3 / largest)
        forward, left, turn = twist
        excess = max(
            self._wheel_speed(twist) / self._fastest,
            math.hypot(forward, left) / self._limits.speed,
            abs(turn) / self._limits.turn_rate,
        )
        return (forward / excess, left / excess, turn / excess) if excess > 1 else twist

    def step(self, wanted: Twist, pose: Pose, elapsed: float) -> None:
        target = self.saturate(wanted)
        part = self._safe_part(pose, target)
        twist = self._towards(_scaled(target, part), elapsed)
        # On its way from one twist to another, it may point where neither does.
        if (part if twist == target else self._safe_part(pose, twist)) < 0.999:
            twist, part = self._towards(STILL, elapsed), 0.0
        self.is_held_back = part < 1
        self.twist, self.rate = twist, _scaled(self._change_to(twist), 1 / (elapsed or math.inf))

    def _towards(self, target: Twist, elapsed: float) -> Twist:
        change = self._change_to(target)
        if (size := self._wheel_speed(change)) <= self._acceleration * elapsed:
            return target
        (forward, left, turn), part = self.twist, self._acceleration * elapsed / size
        return forward + change[0] * part, left + change[1] * part, turn + change[2] * part

    def _change_to(self, target: Twist) -> Twist:
        forward, left, turn = self.twist
        return target[0] - forward, target[1] - left, target[2] - turn

    def _safe_part(self, pose: Pose, twist: Twist) -> float:
        if self._guard is None:
            return 1.0
        return self._guard.safe_part(pose, twist, self._wheel_speed(twist) / self._acceleration)

    def _wheel_speed(self, twist: Twist) -> float:
        return max(map(abs, self._kinematics.wheel_speeds(twist)))


def _scaled(twist: Twist, factor: float) -> Twist:
    return twist[0] * factor, twist[1] * factor, twist[2] * factor
