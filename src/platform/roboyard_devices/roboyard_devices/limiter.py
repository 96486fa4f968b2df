"""From a command to each device's goal, within the joints' limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.settings import Settings, setting
from roboyard_devices.joints import JointSample, Mode

_BRAKING = 5.0  # 1/s; the speed allowed towards a position limit, per distance from it
_GENTLE = 0.1  # of a limit; the largest step in velocity or effort with which commands may start


class Gains(Settings):
    """Of the position loop that the driver closes for a joint in velocity or current mode."""

    rate: float = setting(10.0, "1/s", "Velocity mode: speed per position error.", ge=0, le=100)
    p: float = setting(6.0, "1/rad", "Current mode: part of the effort limit per error.", ge=0)
    i: float = setting(15.0, "1/(rad s)", "Likewise, per integral of the error.", ge=0)
    d: float = setting(0.4, "s/rad", "Likewise, per error in velocity.", gt=0)


class Command(NamedTuple):
    """Without `position`, a joint in velocity or current mode takes its own column as it is."""

    position: Array | None
    velocity: Array
    effort: Array


class Limiter:
    """`limits` has a row of lower, upper, speed and effort limit for each joint."""

    def __init__(self, limits: Array, modes: Sequence[Mode], gains: Sequence[Gains]) -> None:
        self._lower, self._upper, self._speed, self._effort = limits.T
        self._limits = limits.tolist()
        self._by_velocity = np.array([mode == Mode.VELOCITY for mode in modes])
        self._by_current = np.array([mode == Mode.CURRENT for mode in modes])
        self._by_position = ~(self._by_velocity | self._by_current)
        self.closes_loops, self._sets_efforts = not self._by_position.all(), self._by_current.any()
        self._slowest, self._has_ends = -self._speed, np.isfinite(limits[:, :2]).any()
        self._rate = np.array([each.rate for each in gains])
        scale = np.where(self._by_current, self._effort, 0)
        self._p, self._i, self._d = scale * np.array([(g.p, g.i, g.d) for g in gains]).T
        self.hold(JointSample(*np.zeros((3, len(modes)))))

    def hold(self, sample: JointSample) -> None:
        self.position = sample.position
        self._command = Command(sample.position, 0 * sample.position, 0 * sample.position)
        self._load = self._efforts = np.where(self._by_current, sample.effort, 0)

    def is_gentle(self, command: Command, measured: Array, tolerance: Array) -> bool:
        """Whether following `command` from rest would cause no jump."""
        effort = command.effort
        if command.position is None:
            effort = effort - self._efforts
        else:  # under load, a joint sags from where it is held
            offsets = np.abs(command.position - np.array([self.position, measured]))
            if (offsets.min(axis=0) > tolerance).any():
                return False
        fast = self._by_velocity & (np.abs(command.velocity) > _GENTLE * self._speed)
        return not (fast | self._by_current & (np.abs(effort) > _GENTLE * self._effort)).any()

    def follow(self, command: Command, elapsed: float) -> bool:
        """Take a command, `elapsed` s after the last. True if its position had to be limited."""
        self._command = command
        if command.position is None:
            return False
        joints = zip(command.position.tolist(), self.position.tolist(), self._limits, strict=True)
        if all(  # the usual case, which is far cheaper to see than to clip
            lower <= goal <= upper and last - speed * elapsed <= goal <= last + speed * elapsed
            for goal, last, (lower, upper, speed, _) in joints
        ):
            self.position = command.position
            return False
        # A joint found beyond its limit may stay there or come back, but go no further.
        step, last = self._speed * elapsed, self.position
        lowest = np.maximum(np.minimum(self._lower, last), last - step)
        highest = np.minimum(np.maximum(self._upper, last), last + step)
        self.position = _clip(command.position, lowest, highest)
        return self.position.tolist() != command.position.tolist()

    def feed_forward(self) -> Array:
        return _clip(self._command.effort, -self._effort, self._effort)

    def goals(self, sample: JointSample, elapsed: float) -> Array:
        """For joints of any mode, `elapsed` s after the last sample."""
        slowest, fastest = self._slowest, self._speed
        if self._has_ends:
            slowest = _clip(_BRAKING * (self._lower - sample.position), slowest, 0.0)
            fastest = _clip(_BRAKING * (self._upper - sample.position), 0.0, fastest)
        velocity = self._command.velocity
        if self._command.position is None:
            goals = self.position = np.where(self._by_position, self.position, sample.position)
        else:
            goals, velocity = (
                self.position,
                velocity + self._rate * (self.position - sample.position),
            )
        if self._sets_efforts:
            self._efforts = self._efforts_for(sample, elapsed, slowest, fastest)
            goals = np.where(self._by_current, self._efforts, goals)
        return np.where(self._by_velocity, _clip(velocity, slowest, fastest), goals)

    def _efforts_for(
        self, sample: JointSample, elapsed: float, slowest: Array, fastest: Array
    ) -> Array:
        tracks, velocity, effort = self._command.position is not None, *self._command[1:]
        if tracks:
            error = self.position - sample.position
            self._load = _clip(self._load + self._i * error * elapsed, -self._effort, self._effort)
            slip = _clip(velocity, slowest, fastest) - sample.velocity
            effort = effort + self._load + self._p * error + self._d * slip

        # Effort brakes a joint that is too fast for its speed limit, or for the room it has left.
        excess = sample.velocity - _clip(sample.velocity, slowest, fastest)
        brake = -2 * self._d * excess
        effort = np.where(
            (excess > 0) | (fastest == 0) & (not tracks), np.minimum(effort, brake), effort
        )
        effort = np.where(
            (excess < 0) | (slowest == 0) & (not tracks), np.maximum(effort, brake), effort
        )
        return _clip(effort, -self._effort, self._effort)


def _clip(values: Array, low: Array | float, high: Array | float) -> Array:
    """A third of the cost of numpy's."""
    return np.minimum(np.maximum(values, low), high)
