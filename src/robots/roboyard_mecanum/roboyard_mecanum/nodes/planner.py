"""The node that drives the base by itself: it serves `go_to`, `cross_door` and `survey`.

However a goal ends, its result comes once the base is at rest.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import CrossDoor, GoTo
from roboyard_interfaces.action import Survey as SurveyAction
from roboyard_interfaces.msg import DriverStatus, NavigationCodes, SurveyReading
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_mecanum.behaviours.crossing import Crossing
from roboyard_mecanum.behaviours.going import Trip, warm_up
from roboyard_mecanum.behaviours.pilot import STILL, Behaviour, Pilot, stand
from roboyard_mecanum.behaviours.surveying import Survey
from roboyard_mecanum.chassis import BASE, Chassis
from roboyard_mecanum.costmap import Costmap
from roboyard_mecanum.nodes.senses import Senses
from roboyard_mecanum.route import read_route
from roboyard_mecanum.settings import PlannerSettings
from roboyard_motion.occupancy import read_map
from roboyard_nodes import planar_messages
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.floor_markers import floor_lines
from roboyard_nodes.messages import to_time
from roboyard_nodes.numeric import NumberPublisher
from roboyard_nodes.planar_messages import MAP, ODOM
from roboyard_nodes.planar_topics import twist_numbers
from roboyard_nodes.silence import SilenceWatch

_READY_TIMEOUT = 10.0  # s that a goal waits for a robot that is still starting
_GYRO_ZEROING = 1.0  # s that a robot stands after its start
_SCAN_TIMEOUT = 3.0  # s
_FEEDBACK_PERIOD = 0.2  # s


@dataclass
class _Task:
    action: Any
    handle: ServerGoalHandle | None  # a goal from `goal_pose` has none
    result: Any
    steps: Behaviour = field(init=False)
    feedback: Callable[[], Any] | None = None
    has_begun: bool = False
    is_stopping: bool = False


class Planner(RobotNode):
    settings_type = PlannerSettings
    settings: PlannerSettings

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        settings, chassis = self.settings, Chassis.from_description(self.description)
        self._route = read_route(Path(settings.route)) if settings.route else None
        self._costmap = (
            Costmap(read_map(Path(settings.map)), settings.allow_unknown) if settings.map else None
        )
        warm_up(chassis.box)
        self._task: _Task | None = None
        self._is_closing, self._reported_at = False, -math.inf

        command = TwistStamped()  # without a stamp, for hosts whose clocks differ
        command.header.frame_id = BASE
        self._commands = NumberPublisher(self, "controller/reference", command, ["twist"], 1)
        self._plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self._readings = self.create_publisher(SurveyReading, "~/reading", 100)
        folds = self.create_publisher(Bool, "arm/fold", LATCHED)
        self._pilot = Pilot(
            chassis, settings, lambda fold: folds.publish(Bool(data=fold)), self._show
        )
        self._senses = Senses(self, self._pilot, self._tick)
        self._watch = SilenceWatch(self, _READY_TIMEOUT, self._on_silence)
        self._behaviours = {
            GoTo: self._go_to,
            CrossDoor: self._cross_door,
            SurveyAction: self._survey,
        }
        self._servers = {
            action: GoalServer(
                self, action, topic, functools.partial(self._on_goal, action), self._on_cancel
            )
            for action, topic in zip(
                self._behaviours, ("go_to", "cross_door", "survey"), strict=True
            )
        }
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal_pose, 1)

    def wind_down(self) -> None:
        self._is_closing = True
        self._stop("CANCELED", "The planner is ending.")

    def is_idle(self) -> bool:
        return self._task is None

    def _on_goal_pose(self, pose: PoseStamped) -> None:
        self._begin(_Task(GoTo, None, GoTo.Result()), GoTo.Goal(pose=pose))

    def _on_goal(self, action: Any, handle: ServerGoalHandle) -> None:
        self._begin(_Task(action, handle, action.Result()), handle.request)

    def _begin(self, task: _Task, goal: Any) -> None:
        running = self._task
        if self._is_closing or (running and not running.action is task.action is GoTo):
            self._finish(task, "NOT_READY", "Another goal is running, or the node is ending.")
            return
        if running:
            self._finish(running, "CANCELED", "A new goal has replaced it.")
        self._task, task.steps = task, self._run(task, goal)
        self._watch.heard()

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._task and handle is self._task.handle:
            self._stop("CANCELED", "Canceled.")

    def _on_silence(self) -> None:
        if task := self._task:
            code = "MOTION_FAILED" if task.has_begun else "NOT_READY"
            self._finish(task, code, f"There is no odometry. {self._senses.driver.reason}")

    def _tick(self) -> None:
        self._watch.heard()
        if (task := self._task) is None:
            return
        try:
            if task.has_begun and not task.is_stopping:
                self._check_health()
            twist = next(task.steps, None)
            if task.feedback and not 0 <= self._pilot.time - self._reported_at < _FEEDBACK_PERIOD:
                self._reported_at = self._pilot.time
                if task.handle and not task.is_stopping:
                    task.handle.publish_feedback(task.feedback())
        except RoboyardError as error:
            self._stop(error.code or "INVALID_GOAL", str(error))
            twist = STILL
        self._commands.publish(twist_numbers((STILL if twist is None else twist).tolist()))
        if twist is None:
            self._finish(task)

    def _check_health(self) -> None:
        if self._senses.driver.state != DriverStatus.FOLLOWING:
            reason = f"The driver stopped following. {self._senses.driver.reason}"
            raise RoboyardError(reason, "MOTION_FAILED")
        if self._pilot.time - self._senses.scanned_at > _SCAN_TIMEOUT:
            raise RoboyardError("The scans have stopped. Do both lidars run?", "MOTION_FAILED")

    def _stop(self, code: str, reason: str) -> None:
        if (task := self._task) and not task.is_stopping:
            task.result.error_code, task.result.error_msg = _number(code), reason
            task.steps, task.is_stopping = stand(self._pilot), True

    def _finish(self, task: _Task, code: str = "", reason: str = "") -> None:
        result = task.result
        if code and not result.error_code:
            result.error_code, result.error_msg = _number(code), reason
        if result.error_code:
            self.get_logger().warning(result.error_msg)
        if task.handle:
            self._servers[task.action].finish(task.handle, result, not result.error_code)
        if task is self._task:
            self._task = None

    def _run(self, task: _Task, goal: Any) -> Behaviour:
        pilot, senses = self._pilot, self._senses
        deadline, lacking = pilot.time + _READY_TIMEOUT, "The robot is still starting."
        while True:
            if senses.driver.state != DriverStatus.FOLLOWING:
                lacking = f"The driver takes no commands. {senses.driver.reason}"
            elif pilot.time - senses.scanned_at > _SCAN_TIMEOUT:
                lacking = "There is no scan. Do both lidars' drivers run?"
            elif pilot.time - senses.first_heard_at >= _GYRO_ZEROING:
                break
            if pilot.time > deadline:
                raise RoboyardError(lacking, "NOT_READY")
            yield STILL
        task.has_begun = True
        yield from self._behaviours[task.action](task, goal)
        yield from stand(pilot)

    def _go_to(self, task: _Task, goal: GoTo.Goal) -> Behaviour:
        pilot, pose = self._pilot, planar_messages.to_pose(goal.pose.pose)
        frame = goal.pose.header.frame_id.lstrip("/") or (MAP if self._costmap else ODOM)
        if frame not in (MAP, ODOM, BASE) or not all(abs(part) < 1e8 for part in pose):
            raise RoboyardError(f"A goal must be finite, and in '{MAP}', '{ODOM}' or '{BASE}'.")
        if frame == MAP and not self._costmap:
            raise RoboyardError(f"A goal in '{MAP}' needs the planner's parameter `map`.")
        pose = pilot.pose.then(pose) if frame == BASE else pose
        if self._costmap:
            yield from self._await_pose()
            trip = Trip(pilot, self._costmap, pose if frame == MAP else pilot.on_map(pose), True)
        else:
            trip = Trip(pilot, Costmap.blank(pilot.pose, pose), pose, False)

        def feedback() -> GoTo.Feedback:
            here = planar_messages.stamped_pose(trip.here(), MAP if self._costmap else ODOM)
            here.header.stamp = to_time(pilot.time)
            return GoTo.Feedback(current_pose=here, distance_remaining=trip.remaining)

        task.feedback = feedback
        yield from trip.run()

    def _cross_door(self, task: _Task, goal: CrossDoor.Goal) -> Behaviour:
        crossing = Crossing(self._pilot)
        for twist in crossing.run(self.settings.pace.speed):
            task.result.width = crossing.door.width if crossing.door else 0.0
            yield twist

    def _survey(self, task: _Task, goal: SurveyAction.Goal) -> Behaviour:
        if self._route is None:
            raise RoboyardError("A survey needs the parameter `route`.")
        yield from self._await_pose()
        survey, logged_at = Survey(self._pilot, self._route), -math.inf
        task.feedback = lambda: SurveyAction.Feedback(
            phase=survey.phase, station=survey.station, doors_crossed=survey.doors_crossed
        )
        for twist in survey.run():
            task.result.doors_crossed = survey.doors_crossed
            if (mark := survey.station // self.settings.reading_spacing) > logged_at:
                logged_at = mark
                self._log(survey.station)
            yield twist

    def _await_pose(self) -> Behaviour:
        deadline = self._pilot.time + _READY_TIMEOUT
        while not self._pilot.is_localised and self._pilot.time < deadline:
            yield STILL

    def _log(self, station: float) -> None:
        readings = self._senses.readings()
        reading = SurveyReading(
            station=station, names=list(readings), values=list(readings.values())
        )
        reading.header.frame_id, reading.header.stamp = MAP, to_time(self._pilot.time)
        planar_messages.set_pose(reading.pose, self._pilot.on_map())
        self._readings.publish(reading)

    def _show(self, path: Array, on_map: bool) -> None:
        points = np.vstack([path[:-1:3, :2], path[-1, :2]])
        segments = np.hstack([points[:-1], points[1:]])
        self._plans.publish(
            floor_lines("path", MAP if on_map else ODOM, segments, (0.85, 0.24, 0.13))
        )


def _number(code: str) -> int:
    return getattr(NavigationCodes, code, NavigationCodes.INVALID_GOAL)
