"""Going to a pose, round whatever turns up."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_mecanum.behaviours.pilot import STILL, Behaviour, Pilot, Stall
from roboyard_mecanum.costmap import SIGHT, Costmap
from roboyard_mecanum.paths import PathPlanner
from roboyard_mecanum.tracking import PathFollower
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan
from roboyard_motion.walls import point_clearances

_LOOK_PERIOD = 0.2  # s
_STUCK_AFTER = 1.5  # s
_RETRY_PERIOD = 1.0  # s
_WORSE = 0.04  # m; with this much less room than was planned for, it plans anew
_AMPLE = 0.2  # m
_SETTLING = 3.0  # s at the goal, after which three times the tolerance will do


class Trip:
    """`costmap` and `goal` are on the map, or else in `odom`. `remaining` is in m."""

    def __init__(self, pilot: Pilot, costmap: Costmap, goal: Pose, on_map: bool) -> None:
        self._pilot, self._costmap, self._goal, self._on_map = pilot, costmap, goal, on_map
        self._planner = PathPlanner(pilot.chassis.box, pilot.settings.clearance)
        self._follower: PathFollower | None = None
        self._planned_at = self._looked_at = -math.inf

    @property
    def remaining(self) -> float:
        return self._follower.remaining if self._follower else self.here().to(self._goal).distance

    def run(self) -> Behaviour:
        pilot, costmap = self._pilot, self._costmap
        costmap.forget()
        costmap.refresh()
        self._planner.check_ends(costmap, None, self._goal)
        if self._on_map:
            self._plan()  # by the map alone, whose walls no waiting will move
        stall, ended_at = Stall(pilot), math.inf
        while not self._has_arrived(pilot.time - ended_at):
            if pilot.time - self._looked_at >= _LOOK_PERIOD:
                self._look(stall.duration() > _STUCK_AFTER)
            stall.check("to the goal, and there is no way round it")
            if self._follower is None:
                yield STILL
                continue
            ended_at = min(ended_at, pilot.time) if self._follower.is_at_end else math.inf
            yield self._follower.step(self.here(), pilot.elapsed)

    def here(self, pose: Pose | None = None) -> Pose:
        return self._pilot.on_map(pose) if self._on_map else pose or self._pilot.pose

    def _has_arrived(self, settled_for: float) -> bool:
        settings, error = self._pilot.settings, self.here().to(self._goal)
        slack = 3 if settled_for > _SETTLING else 1
        is_near = error.distance < slack * settings.goal_tolerance
        return (
            is_near
            and abs(error.yaw) < slack * settings.angle_tolerance
            and self._pilot.speed < 0.03
        )

    def _look(self, is_stuck: bool) -> None:
        pilot, costmap = self._pilot, self._costmap
        self._looked_at = pilot.time
        costmap.see(self.here(pilot.scan_pose), pilot.scan, beside_walls=is_stuck)
        is_due = pilot.time - self._planned_at >= _RETRY_PERIOD
        if self._follower and not (is_stuck and is_due) and not self._is_threatened(self._follower):
            return
        if self._follower or is_due:
            costmap.refresh()
            try:
                self._plan()
            except RoboyardError:
                self._follower = None  # it waits, for what is in the way may leave

    def _is_threatened(self, follower: PathFollower) -> bool:
        ahead = np.s_[follower.index : follower.index + round(2 * SIGHT / 0.04)]
        wanted = np.minimum(self._expected[ahead] - _WORSE, _AMPLE)
        return bool((self._from_seen(follower.path[ahead]) < np.maximum(wanted, 0.0)).any())

    def _from_seen(self, poses: Array) -> Array:
        gaps = point_clearances(self._costmap.seen, poses, *self._pilot.chassis.box)
        return gaps - self._costmap.grid.resolution / 2

    def _plan(self) -> None:
        pilot, self._planned_at = self._pilot, self._pilot.time
        if self._from_seen(np.array([self._goal]))[0] < 0:
            raise RoboyardError("Something stands on the goal.", "BLOCKED")
        path = self._planner.plan(self._costmap, self.here(), self._goal)
        self._expected = self._planner.clearances(self._costmap, path)
        speed = self._follower.speed if self._follower else 0.0
        pace = pilot.settings.pace.speed
        self._follower = PathFollower(path, self._expected, pace, pilot.acceleration, speed)
        pilot.show_path(path, self._on_map)


def warm_up(box: tuple[float, float]) -> None:
    """Compile the searches now, and not while the base waits for its next twist."""
    start, goal = Pose(), Pose(2.0, 1.0, 1.0)
    costmap = Costmap.blank(start, goal)
    costmap.see(start, Scan(np.array([1.1]), 0.45, 1.0))
    costmap.refresh()
    point_clearances(costmap.seen, PathPlanner(box, 0.05).plan(costmap, start, goal), *box)
