"""Following a trajectory in time, and judging how that went."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.trajectory import Setpoint, Trajectory

_QUANTITIES = ("position", "velocity")


class Code(IntEnum):
    """Numbered as in `control_msgs/FollowJointTrajectory`."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Verdict(NamedTuple):
    code: Code
    reason: str = ""


@dataclass(frozen=True)
class Tolerances:
    """`path` and `goal` have a row for position and one for velocity. Infinity checks nothing."""

    path: Array
    goal: Array
    goal_time: float


class Follower:
    """One trajectory, from its start to its verdict."""

    def __init__(self, joints: Sequence[str], trajectory: Trajectory, tolerances: Tolerances):
        self.trajectory = trajectory
        self.time = 0.0
        self.setpoint = trajectory.sample(0.0)
        self._joints = joints
        self._tolerances = tolerances
        self._pace = 1.0  # trajectory seconds per second
        self._deceleration: Array | None = None

    @property
    def stopped_early(self) -> bool:
        return self._deceleration is not None and self.time < self.trajectory.duration

    def stop(self, deceleration: Array) -> None:
        """Slow down along the path, which keeps a tool on its line and the joints in range."""
        self._deceleration = deceleration

    def update(self, elapsed: float, position: Array, velocity: Array) -> Verdict | None:
        """Advance `setpoint` and compare the measured state with it. None means: not finished."""
        if self._deceleration is None:
            self.time += elapsed
            self.setpoint = self.trajectory.sample(self.time)
        else:
            self._slow_down(elapsed, self._deceleration)

        overtime = self.time - self.trajectory.duration
        if overtime < 0 and (reason := self._violation(position, velocity, self._tolerances.path)):
            return Verdict(Code.PATH_TOLERANCE_VIOLATED, reason)
        if self._deceleration is not None:
            return None if self._pace else Verdict(Code.SUCCESSFUL, "Stopped.")
        if overtime < 0:
            return None
        if not (reason := self._violation(position, velocity, self._tolerances.goal)):
            return Verdict(Code.SUCCESSFUL)
        if overtime > self._tolerances.goal_time:
            return Verdict(
                Code.GOAL_TOLERANCE_VIOLATED, f"{overtime:.2f} s after the end, {reason}"
            )
        return None

    def _slow_down(self, elapsed: float, deceleration: Array) -> None:
        planned = self.trajectory.sample(self.time)
        # A joint's speed is pace * |v|. Lower the pace as fast as every moving joint allows,
        # counting what the trajectory itself adds to or takes from that joint's braking.
        speed = np.abs(planned.velocity)
        moving = speed > 1e-9
        if moving.any():
            gain = self._pace**2 * planned.acceleration * np.sign(planned.velocity)
            braking = np.maximum(deceleration + gain, 0)[moving] / speed[moving]
            self._pace = max(self._pace - elapsed * float(braking.min()), 0.0)
        else:
            self._pace = 0.0
        self.time += self._pace * elapsed
        ahead = self.trajectory.sample(self.time)
        self.setpoint = Setpoint(
            ahead.position, ahead.velocity * self._pace, ahead.acceleration * self._pace**2
        )

    def _violation(self, position: Array, velocity: Array, allowed: Array) -> str:
        wanted = self.setpoint.position.tolist() + self.setpoint.velocity.tolist()
        errors = list(map(abs, map(operator.sub, wanted, position.tolist() + velocity.tolist())))
        if not any(map(operator.gt, errors, allowed.ravel().tolist())):
            return ""
        error = np.reshape(errors, allowed.shape)
        row, joint = np.argwhere(error > allowed)[0]
        return (
            f"{self._joints[joint]} is off in {_QUANTITIES[row]} by {error[row, joint]:.4g}, "
            f"beyond its tolerance of {allowed[row, joint]:.4g}."
        )
