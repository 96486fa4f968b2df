"""Following joint velocities within the limits of position, speed and acceleration."""

from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.following import Code, Follower, Tolerances, Verdict
from roboyard_motion.trajectory import Setpoint, Trajectory, Waypoints

_CLEARANCE = 1e-3  # rad or m: it rests this far from a limit, which leaves room for overshoot


def shrink(vector: Array, most: Array | float) -> Array:
    """`vector`, shortened as a whole until no part is larger than its `most`."""
    size, most = np.abs(vector), np.broadcast_to(most, vector.shape)
    over = size > most
    return vector * (most[over] / size[over]).min() if over.any() else vector


class Ramp(Follower):
    """Heads for the velocity last `told`, and for rest once that is `timeout` old.

    Velocities and their changes are shortened as a whole, which keeps the tool on its course.
    `limits` has a row of lower, upper and speed limit for each joint.
    """

    setpoint: Setpoint

    def __init__(
        self,
        joints: Sequence[str],
        start: Array,
        limits: Array,
        acceleration: float,
        tolerances: Tolerances,
    ) -> None:
        rest = Trajectory(Setpoint.at_rest(start), Waypoints(np.ones(1), start[None]))
        super().__init__(joints, rest, tolerances)
        self._lower, self._upper = limits[:, 0] + _CLEARANCE, limits[:, 1] - _CLEARANCE
        self._speed, self._acceleration = limits[:, 2], acceleration
        self._wanted, self._expires_at = np.zeros(len(joints)), 0.0
        self.is_stopped = False

    @property
    def stopped_early(self) -> bool:
        return False

    def tell(self, velocity: Array, timeout: float) -> None:
        self._wanted, self._expires_at = velocity, self.time + timeout

    def stop(self, deceleration: Array) -> None:
        """For good, and as gently as it moves."""
        self.is_stopped = True

    def update(self, elapsed: float, position: Array, velocity: Array) -> Verdict | None:
        self.time += elapsed
        if self.is_stopped or self.time > self._expires_at:
            self._wanted = np.zeros_like(self._wanted)
        if elapsed > 0:
            self._advance(elapsed)
        if reason := self._violation(position, velocity, self._tolerances.path):
            return Verdict(Code.PATH_TOLERANCE_VIOLATED, reason)
        is_moving = self._wanted.any() or self.setpoint.velocity.any()
        return None if is_moving else Verdict(Code.SUCCESSFUL)

    def _advance(self, elapsed: float) -> None:
        here, before, _ = self.setpoint
        step = self._acceleration * elapsed
        room = np.maximum([here - self._lower, self._upper - here], 0)
        # The speeds at which this step, and then full braking, just use up the room.
        down, up = np.minimum(np.sqrt(step**2 + 2 * self._acceleration * room) - step, self._speed)
        wanted = shrink(self._wanted, np.where(self._wanted < 0, down, up))
        now = np.clip(before + shrink(wanted - before, step), -down, up)
        self.setpoint = Setpoint(here + now * elapsed, now, (now - before) / elapsed)
