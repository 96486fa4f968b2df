"""What the planner last heard from each sensor, and whether that can still be trusted."""

import bisect
import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion import rigid
from roboyard_wheelchair_arm import words
from roboyard_wheelchair_arm.hand import Hand
from roboyard_wheelchair_arm.settings import PlannerSettings

_REMEMBERED = 2000  # joint states
_RANGES = 5  # whose median counts
_CATCHING_UP = 2.0  # s for which the arm waits for a sighting that is late


class Target(NamedTuple):
    """In the base's frame, by the picture that was taken at `stamp`."""

    stamp: float
    point: Array
    normal: Array
    depth_ratio: float  # of the depth that also uses the joints to the depth that does not


class Senses:
    """The node writes to it. Each `need_` method raises the reason to stop, if there is one."""

    def __init__(self, hand: Hand, settings: PlannerSettings) -> None:
        self._hand, self._settings = hand, settings
        self.now = 0.0
        self.force = self.peak_force = 0.0  # N, against the fingertip
        self.target: Target | None = None
        self.unlocated = ""  # why there is no target yet
        self.loss: RoboyardError | None = None
        self.pictured_at = self.sighted_at = self._selected_at = -math.inf
        self._felt_at = self._ranged_at = -math.inf
        self._ranges: deque[float] = deque(maxlen=_RANGES)
        self._states: deque[tuple[float, Array, Array]] = deque(maxlen=_REMEMBERED)

    @property
    def q(self) -> Array:
        return self._states[-1][1]

    @property
    def joint_speed(self) -> float:
        """The fastest one's."""
        return float(np.abs(self._states[-1][2]).max()) if self._states else 0.0

    @property
    def touches(self) -> bool:
        return self.feels and self.force >= self._settings.forces.touch

    @property
    def feels(self) -> bool:
        return self.now - self._felt_at <= self._settings.force_timeout

    @property
    def sees(self) -> bool:
        return self.now - self.sighted_at <= self._settings.sensor_timeout

    @property
    def knows_joints(self) -> bool:
        return self.now - self._states[-1][0] <= self._settings.force_timeout

    @property
    def gap(self) -> float:
        """From the fingertip to what is ahead. Infinite without an echo."""
        if self.now - self._ranged_at > self._settings.sensor_timeout:
            return math.inf
        return statistics.median_low(self._ranges) - self._hand.ranger_behind

    def hear_joints(self, stamp: float, position: Array, velocity: Array) -> None:
        if self._states and stamp < self._states[-1][0]:  # the clock was set back
            self._states.clear()
        self._states.append((stamp, position, velocity))

    def hear_force(self, stamp: float, force: float) -> None:
        if math.isfinite(force):
            self._felt_at, self.force = stamp, force
            self.peak_force = max(self.peak_force, force)
        else:
            self._felt_at, self.force = -math.inf, 0.0

    def hear_range(self, stamp: float, distance: float) -> None:
        """As in REP 117."""
        if not math.isnan(distance):
            self._ranged_at = stamp
            self._ranges.append(max(distance, 0.0))

    def forget_target(self) -> None:
        self.target, self.loss, self.unlocated = None, None, ""
        self.sighted_at, self._selected_at = -math.inf, self.now

    def locate(self, stamp: float, point: Array, normal: Array, depth_by_joints: float) -> None:
        """From the optical frame. The joints at the picture's time undo its delay."""
        after = bisect.bisect_left(self._states, stamp, key=lambda state: state[0])
        time, position, velocity = self._states[min(after, len(self._states) - 1)]
        camera = self._hand.camera.pose(position + velocity * (stamp - time))
        point, ratio = rigid.apply(camera, point), depth_by_joints / point[2]
        self.target = Target(stamp, point, camera[:3, :3] @ normal, ratio)

    def need_joints(self) -> None:
        if not self._states or self.now - self._states[-1][0] > self._settings.sensor_timeout:
            raise words.power_lost()

    def need_fingertip(self) -> None:
        if self.now - self._felt_at > self._settings.sensor_timeout:
            raise words.no_force()
        if self.now - self._ranged_at > self._settings.sensor_timeout:
            raise words.no_range()

    def need_pictures(self) -> None:
        if self.now - self.pictured_at > self._settings.sensor_timeout:
            raise words.no_picture()
        if self.loss and self.loss.code == "STALE_PICTURE":
            raise self.loss

    def need_target(self) -> None:
        self.need_pictures()
        if self.loss:
            raise self.loss
        since = self._selected_at if self.sighted_at == -math.inf else self.sighted_at
        if self.now - since > self._settings.sensor_timeout + _CATCHING_UP:
            raise words.no_sighting()
