"""The node that paints: it serves `paint` and `write_text`, a trajectory for each stroke.

A goal is planned whole before anything moves. However it ends, the brush is lifted if it can be.
"""

import functools
from dataclasses import dataclass, field
from typing import Any

from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import Paint, WriteText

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
from roboyard_nodes.arm_planner import ArmPlanner, Task

Code = Paint.Result


@dataclass
class _Task(Task):
    motions: list[Waypoints] = field(default_factory=list)
    done: int = 0
    lifting: bool = False


class Planner(ArmPlanner[_Task]):
    settings_type = PlannerSettings
    settings: PlannerSettings
    codes = Code

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._machine = self._load_machine()
        self.serve(JOINTS, {"paint": Paint, "write_text": WriteText})

    def accept(self, handle: ServerGoalHandle) -> _Task:
        return _Task(handle=handle)

    def start(self, task: _Task) -> None:
        try:
            self._machine = self._load_machine()  # so that a new calibration needs no restart
            strokes = self._strokes(task.handle.request)
            task.motions = self._motion_planner().paint(strokes)
        except RoboyardError as error:
            unreachable = isinstance(error, UnreachableError)
            self.finish(task, Code.UNREACHABLE if unreachable else Code.INVALID_GOAL, str(error))
        else:
            self.plans.publish(plan_markers(strokes))
            self._paint_next(task)

    def stop(self, task: _Task) -> None:
        if not task.lifting:
            super().stop(task)

    def conclude(self, task: _Task, result: Paint.Result | WriteText.Result) -> None:
        result.strokes_done = task.done

    def _load_machine(self) -> Machine:
        return Machine.from_description(self.description, chosen_path(self.settings))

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
        return MotionPlanner(self._machine, self.settings.motion, self.robot.position)

    def _paint_next(self, task: _Task) -> None:
        action = Paint if isinstance(task.handle.request, Paint.Goal) else WriteText
        task.handle.publish_feedback(
            action.Feedback(strokes_done=task.done, stroke_count=len(task.motions))
        )
        self.robot.move(task.motions[task.done], functools.partial(self._on_painted, task))

    def _on_painted(self, task: _Task, failure: str) -> None:
        task.done += not failure
        if task.done == len(task.motions):
            self.finish(task, Code.NONE)
        elif task.stopping:
            self._lift_and_finish(task, Code.CANCELED, "Canceled.")
        elif failure:
            self._lift_and_finish(task, Code.MOTION_FAILED, failure)
        else:
            self._paint_next(task)

    def _lift_and_finish(self, task: _Task, code: int, reason: str) -> None:
        def on_lifted(failure: str) -> None:
            lifted = "could not be lifted" if failure else "is lifted"
            self.finish(task, code, f"{reason} The brush {lifted}.")

        task.lifting = True
        if obstacle := self.robot.obstacle():
            on_lifted(obstacle)
            return
        try:
            self.robot.move(self._motion_planner().lift(), on_lifted)
        except RoboyardError as error:
            on_lifted(str(error))
