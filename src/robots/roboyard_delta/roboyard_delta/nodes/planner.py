"""The node that paints: it serves `paint` and `write_text`, a trajectory for each stroke.

A goal is planned whole before anything moves. However it ends, the brush is lifted if it can be.
"""

import functools
from dataclasses import dataclass, field
from typing import Any

from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import Paint, WriteText
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_delta.artwork import set_text
from roboyard_delta.calibration import chosen_path
from roboyard_delta.glyphs.kanjivg import KanjiVG
from roboyard_delta.kinematics import JOINTS
from roboyard_delta.machine import Machine
from roboyard_delta.motion import MotionPlanner, UnreachableError
from roboyard_delta.nodes.messages import plan_markers, to_stroke
from roboyard_delta.settings import PlannerSettings
from roboyard_motion.trajectory import Waypoints
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.joint_client import JointClient

Code = Paint.Result
_READY_TIMEOUT = 10.0  # s that a goal waits for a robot that is still starting
_POLL_PERIOD = 0.05  # s


@dataclass
class _Task:
    action: Any
    handle: ServerGoalHandle
    deadline: float
    motions: list[Waypoints] = field(default_factory=list)
    done: int = 0
    stopping: bool = False
    lifting: bool = False


class Planner(RobotNode):
    settings_type = PlannerSettings
    settings: PlannerSettings

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._machine = self._load_machine()
        self._robot = JointClient(self, JOINTS)
        self._task: _Task | None = None
        self._closing = False
        self._servers = {
            action: GoalServer(
                self, action, topic, functools.partial(self._on_goal, action), self._on_cancel
            )
            for action, topic in ((Paint, "paint"), (WriteText, "write_text"))
        }
        self._plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self.create_timer(_POLL_PERIOD, self._start_when_ready)

    def wind_down(self) -> None:
        self._closing = True
        if self._task:
            self._on_cancel(self._task.handle)

    def is_idle(self) -> bool:
        return self._task is None

    def _load_machine(self) -> Machine:
        return Machine.from_description(self.description, chosen_path(self.settings))

    def _on_goal(self, action: Any, handle: ServerGoalHandle) -> None:
        task = _Task(action, handle, self.now() + _READY_TIMEOUT)
        if self._task or self._closing:
            self._finish(task, Code.NOT_READY, "Another goal is running, or the node is ending.")
        else:
            self._task = task

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._task and handle is self._task.handle and not self._task.lifting:
            self._task.stopping = True
            self._robot.stop()

    def _start_when_ready(self) -> None:
        task = self._task
        if task is None or task.motions:
            return
        if task.stopping:
            self._finish(task, Code.CANCELED, "Canceled before anything moved.")
        elif not (obstacle := self._robot.obstacle()):
            self._start(task)
        elif self.now() > task.deadline:
            self._finish(task, Code.NOT_READY, obstacle)

    def _start(self, task: _Task) -> None:
        try:
            self._machine = self._load_machine()  # so that a new calibration needs no restart
            strokes = self._strokes(task.handle.request)
            task.motions = self._motion_planner().paint(strokes)
        except RoboyardError as error:
            unreachable = isinstance(error, UnreachableError)
            self._finish(task, Code.UNREACHABLE if unreachable else Code.INVALID_GOAL, str(error))
        else:
            self._plans.publish(plan_markers(strokes))
            self._paint_next(task)

    def _strokes(self, goal: Paint.Goal | WriteText.Goal) -> list[Array]:
        if isinstance(goal, Paint.Goal):
            return [to_stroke(stroke) for stroke in goal.strokes]
        machine, style = self._machine, self.settings.style
        glyphs = KanjiVG(style.widest(machine.nominal_brush))
        text = set_text(
            goal.text, glyphs, machine, style, goal.size, (goal.x, goal.y), goal.columns
        )
        return text.plan(machine.brush)

    def _motion_planner(self) -> MotionPlanner:
        return MotionPlanner(self._machine, self.settings.motion, self._robot.position)

    def _paint_next(self, task: _Task) -> None:
        task.handle.publish_feedback(
            task.action.Feedback(strokes_done=task.done, stroke_count=len(task.motions))
        )
        self._robot.move(task.motions[task.done], functools.partial(self._on_painted, task))

    def _on_painted(self, task: _Task, failure: str) -> None:
        task.done += not failure
        if task.done == len(task.motions):
            self._finish(task, Code.NONE)
        elif task.stopping:
            self._lift_and_finish(task, Code.CANCELED, "Canceled.")
        elif failure:
            self._lift_and_finish(task, Code.MOTION_FAILED, failure)
        else:
            self._paint_next(task)

    def _lift_and_finish(self, task: _Task, code: int, reason: str) -> None:
        def on_lifted(failure: str) -> None:
            lifted = "could not be lifted" if failure else "is lifted"
            self._finish(task, code, f"{reason} The brush {lifted}.")

        task.lifting = True
        if obstacle := self._robot.obstacle():
            on_lifted(obstacle)
            return
        try:
            self._robot.move(self._motion_planner().lift(), on_lifted)
        except RoboyardError as error:
            on_lifted(str(error))

    def _finish(self, task: _Task, code: int, reason: str = "") -> None:
        if code:
            self.get_logger().warning(reason)
        result = task.action.Result(error_code=code, error_msg=reason, strokes_done=task.done)
        self._servers[task.action].finish(task.handle, result, code == Code.NONE)
        if task is self._task:
            self._task = None
