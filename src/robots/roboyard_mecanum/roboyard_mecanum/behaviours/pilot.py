"""What behaviours know and can do, and the simplest of them."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_mecanum import tracking
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.settings import PlannerSettings
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan

type Behaviour = Generator[Array, None, None]
STILL = np.zeros(3)
_POSE_TIMEOUT = 1.5  # s
_FOLDED = 0.01  # rad
_ARM_TIMEOUT = 1.0  # s


@dataclass
class Pilot:
    """The node keeps this up to date. Poses are in `odom` unless they are said to be on the map."""

    chassis: Chassis
    settings: PlannerSettings
    fold_arm: Callable[[bool], None]
    show_path: Callable[[Array, bool], None]  # and whether that is on the map

    time: float = -math.inf
    elapsed: float = 0.0
    pose: Pose = Pose()
    twist: tuple[float, float, float] = (0.0, 0.0, 0.0)
    correction: Pose = Pose()  # of `odom` on the map
    corrected_at: float = -math.inf
    scan: Scan = field(default_factory=lambda: Scan(np.empty(0), 0.0, 1.0))
    scan_pose: Pose = Pose()
    scans: int = 0
    arm_angle: float = math.nan
    arm_heard_at: float = -math.inf

    @property
    def acceleration(self) -> float:
        has_all_wheels = len(self.settings.joints) == len(self.chassis.wheels)
        return self.settings.pace.acceleration * (1.0 if has_all_wheels else 0.5)

    @property
    def speed(self) -> float:
        return tracking.size(Pose(*self.twist))

    @property
    def is_localised(self) -> bool:
        return self.time - self.corrected_at < _POSE_TIMEOUT

    @property
    def is_folded(self) -> bool:
        is_heard = self.time - self.arm_heard_at < _ARM_TIMEOUT
        return not self.settings.has_arm or (is_heard and abs(self.arm_angle) < _FOLDED)

    def on_map(self, pose: Pose | None = None) -> Pose:
        """A pose in `odom`, or else the base's."""
        if not self.is_localised:
            raise RoboyardError("The robot is lost: its scans do not fit the map.", "LOST")
        return self.correction.then(pose or self.pose)


class Stall:
    """Times how long the base has stayed in one place."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._pose, self._since = pilot, pilot.pose, pilot.time

    def duration(self) -> float:
        if tracking.size(self._pose.to(self._pilot.pose)) > 0.03:
            self._pose, self._since = self._pilot.pose, self._pilot.time
        return self._pilot.time - self._since

    def check(self, where: str) -> None:
        if self.duration() > self._pilot.settings.blocked_timeout:
            raise RoboyardError(f"Something blocks the way {where}.", "BLOCKED")


def stand(pilot: Pilot, duration: float = 0.0) -> Behaviour:
    """Come to rest, and stay so. If somebody else drives the base, this does not wait for ever."""
    until = pilot.time + 5.0
    while pilot.speed > 0.01 and pilot.time < until:
        yield STILL
    until = pilot.time + duration
    while pilot.time < until:
        yield STILL


def slide_to(pilot: Pilot, goal: Pose, speed: float, tolerance: float, where: str) -> Behaviour:
    """In a straight line, to a pose on the map."""
    stall = Stall(pilot)
    while (left := tracking.size(error := pilot.on_map().to(goal))) > tolerance:
        stall.check(where)
        fastest = min(speed, math.sqrt(pilot.acceleration * left), tracking.GAIN * left)
        yield np.array(error) * fastest / left
