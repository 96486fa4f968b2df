"""The node that places the tool: it serves `move_tool`, by moving and measuring in turn."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import MoveTool

from roboyard_arm.arm_models import planning_chain
from roboyard_arm.lines import plan_line
from roboyard_arm.nodes.point_sensor import PointSensor
from roboyard_arm.settings import PlannerSettings
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError, suggest
from roboyard_motion import inverse, rigid
from roboyard_nodes.arm_planner import ArmPlanner, Task
from roboyard_nodes.base import LATCHED
from roboyard_vision.messages import to_matrix

Code = MoveTool.Result
_POLL_PERIOD = 0.02  # s


@dataclass
class _Task(Task):
    target: Array
    aim: Array | None = None  # the target plus the corrections, once the arm has set out
    misses: list[float] = field(default_factory=list)
    moving: bool = False
    deadline: float = math.inf  # for the sensor


class Planner(ArmPlanner[_Task]):
    settings_type = PlannerSettings
    settings: PlannerSettings
    codes = Code

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._chain = chain = planning_chain(self.description, self.settings.calibration)
        rest = np.clip(0.0, chain.lower, chain.upper)
        inverse.follow(chain, chain.pose(rest)[None], rest)  # compiles it, before anything moves
        self._sensors = {name: PointSensor(self, name) for name in self.settings.sensors}
        self._frames: dict[str, Array] = {}
        for sensor in self._sensors:
            take = functools.partial(self._on_frame, sensor)
            self.create_subscription(PoseStamped, f"{sensor}/frame", take, LATCHED)
        self.serve(list(chain.names), {"move_tool": MoveTool}, _POLL_PERIOD)

    def accept(self, handle: ServerGoalHandle) -> _Task:
        goal = handle.request
        if not 0 <= goal.tolerance <= self.settings.largest_correction:
            raise InputError(f"A tolerance of {goal.tolerance:g} m cannot be right.")
        if goal.sensor and goal.sensor not in self._sensors:
            raise InputError(
                f"Unknown sensor '{goal.sensor}'. {suggest(goal.sensor, self._sensors)}"
            )
        if problem := self._fault_of(goal.target):
            raise InputError(problem)
        pose = goal.target.pose
        return _Task(to_matrix(pose.position, pose.orientation), handle=handle)

    def obstacle(self, task: _Task) -> str:
        sensor, obstacle = task.handle.request.sensor, self.robot.obstacle()
        if not obstacle and sensor and sensor not in self._frames:
            return f"Nothing on {sensor}/frame says where that sensor stands."
        return obstacle

    def start(self, task: _Task) -> None:
        if not _quaternion_length(task.handle.request.target.pose):
            task.target[:3, :3] = self._chain.pose(self.robot.position)[:3, :3]
        self._move(task, task.target)

    def poll(self, task: _Task) -> None:
        if task.moving or task.aim is None:
            return
        if task.stopping:
            self.finish(task, Code.CANCELED, "Canceled. The arm holds where it stopped.")
        elif (sensor := self._sensors[task.handle.request.sensor]).mean is not None:
            self._correct(task, task.aim, sensor.mean)
        elif self.now() > task.deadline:
            self.finish(task, Code.NOT_MEASURED, f"No fresh points on {sensor.topic}.")

    def conclude(self, task: _Task, result: MoveTool.Result) -> None:
        for sensor in self._sensors.values():
            sensor.stop()
        result.joints = [] if self.robot.obstacle() else self.robot.position.tolist()
        result.misses = task.misses

    def _on_frame(self, sensor: str, frame: PoseStamped) -> None:
        if problem := self._fault_of(frame):
            self.get_logger().error(f"Ignored {sensor}/frame. {problem}")
        else:
            self._frames[sensor] = to_matrix(frame.pose.position, frame.pose.orientation)

    def _fault_of(self, stamped: PoseStamped) -> str:
        place, frame = stamped.pose.position, stamped.header.frame_id
        length = _quaternion_length(stamped.pose)
        if frame not in ("", self.description.root):
            return f"The pose must be in '{self.description.root}', not in '{frame}'."
        if not math.isfinite(place.x + place.y + place.z + length):
            return "The pose holds NaN or infinity."
        if length and abs(length - 1) > 0.01:
            return f"The pose's quaternion has the length {length:.3g}, not 1."
        return ""

    def _move(self, task: _Task, aim: Array) -> None:
        if obstacle := self.robot.obstacle():
            self.finish(task, Code.MOTION_FAILED, obstacle)
            return
        try:
            move = plan_line(self._chain, self.robot.position, aim, self.settings)
        except RoboyardError as error:
            self.finish(task, Code.UNREACHABLE, str(error))
            return
        if task.aim is None:
            ends = self._chain.position(np.array([self.robot.position, move.positions[-1]]))
            self.show_way(ends[None])
        task.aim, task.moving = aim, True
        task.handle.publish_feedback(MoveTool.Feedback(corrections=len(task.misses)))
        self.robot.move(move, functools.partial(self._on_arrived, task))

    def _on_arrived(self, task: _Task, failure: str) -> None:
        settings, sensor, task.moving = self.settings, task.handle.request.sensor, False
        if task.stopping:
            return
        if failure or not sensor:
            self.finish(task, Code.MOTION_FAILED if failure else Code.NONE, failure)
            return
        start = self.now() + settings.settle
        self._sensors[sensor].measure(start, settings.averaging)
        task.deadline = start + settings.averaging + settings.sensor_timeout

    def _correct(self, task: _Task, aim: Array, measured: Array) -> None:
        goal, settings, aim = task.handle.request, self.settings, aim.copy()
        lacking = task.target[:3, 3] - rigid.apply(self._frames[goal.sensor], measured)
        task.misses.append(float(np.linalg.norm(lacking)))
        aim[:3, 3] += lacking
        seen = f"The {goal.sensor} sees the tool {task.misses[-1] * 1e3:.2f} mm from the target"
        if task.misses[-1] <= (goal.tolerance or settings.tolerance):
            self.finish(task, Code.NONE)
        elif np.linalg.norm(aim[:3, 3] - task.target[:3, 3]) > settings.largest_correction:
            self.finish(task, Code.NOT_MEASURED, f"{seen}. Has it moved since it was registered?")
        elif len(task.misses) > settings.corrections:
            reason = f"{seen}, after {settings.corrections} corrections."
            self.finish(task, Code.OUT_OF_TOLERANCE, reason)
        else:
            self._move(task, aim)


def _quaternion_length(pose: Pose) -> float:
    turn = pose.orientation
    return math.hypot(turn.x, turn.y, turn.z, turn.w)
