"""The node that places the tool: it serves `move_tool`, by moving and measuring in turn."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import MoveTool
from visualization_msgs.msg import MarkerArray

from roboyard_arm.arm_models import planning_chain
from roboyard_arm.lines import plan_line
from roboyard_arm.nodes.point_sensor import PointSensor
from roboyard_arm.settings import PlannerSettings
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError, suggest
from roboyard_motion import inverse, rigid
from roboyard_nodes import markers
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.joint_client import JointClient
from roboyard_vision.messages import to_matrix

Code = MoveTool.Result
_READY_TIMEOUT = 10.0  # s that a goal waits for a robot that is still starting
_POLL_PERIOD = 0.02  # s
_WAY_COLOUR = (0.1, 0.45, 0.9)


@dataclass
class _Task:
    handle: ServerGoalHandle
    target: Array
    deadline: float  # of what it waits for: the robot, or the sensor
    aim: Array | None = None  # the target plus the corrections, once the arm has set out
    misses: list[float] = field(default_factory=list)
    moving: bool = False
    stopping: bool = False


class Planner(RobotNode):
    settings_type = PlannerSettings
    settings: PlannerSettings

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._chain = chain = planning_chain(self.description, self.settings.calibration)
        rest = np.clip(0.0, chain.lower, chain.upper)
        inverse.follow(chain, chain.pose(rest)[None], rest)  # compiles it, before anything moves
        self._robot = JointClient(self, list(chain.names))
        self._sensors = {name: PointSensor(self, name) for name in self.settings.sensors}
        self._frames: dict[str, Array] = {}
        self._task: _Task | None = None
        self._closing = False
        for sensor in self._sensors:
            take = functools.partial(self._on_frame, sensor)
            self.create_subscription(PoseStamped, f"{sensor}/frame", take, LATCHED)
        self._server = GoalServer(self, MoveTool, "move_tool", self._on_goal, self._on_cancel)
        self._plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self.create_timer(_POLL_PERIOD, self._poll)

    def wind_down(self) -> None:
        self._closing = True
        if self._task:
            self._on_cancel(self._task.handle)

    def is_idle(self) -> bool:
        return self._task is None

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

    def _on_goal(self, handle: ServerGoalHandle) -> None:
        goal = handle.request
        problem = self._fault_of(goal.target)
        if goal.sensor and goal.sensor not in self._sensors:
            problem = f"Unknown sensor '{goal.sensor}'. {suggest(goal.sensor, self._sensors)}"
        if not 0 <= goal.tolerance <= self.settings.largest_correction:
            problem = f"A tolerance of {goal.tolerance:g} m cannot be right."
        if self._task or self._closing:
            self._answer(handle, Code.NOT_READY, "Another goal is running, or the node is ending.")
        elif problem:
            self._answer(handle, Code.INVALID_GOAL, problem)
        else:
            target = to_matrix(goal.target.pose.position, goal.target.pose.orientation)
            self._task = _Task(handle, target, self.now() + _READY_TIMEOUT)

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._task and handle is self._task.handle:
            self._task.stopping = True
            self._robot.stop()

    def _poll(self) -> None:
        if (task := self._task) is None or task.moving:
            return
        if task.stopping:
            self._finish(task, Code.CANCELED, "Canceled. The arm holds where it stopped.")
        elif task.aim is None:
            self._start(task)
        elif (sensor := self._sensors[task.handle.request.sensor]).mean is not None:
            self._correct(task, task.aim, sensor.mean)
        elif self.now() > task.deadline:
            self._finish(task, Code.NOT_MEASURED, f"No fresh points on {sensor.topic}.")

    def _start(self, task: _Task) -> None:
        goal, obstacle = task.handle.request, self._robot.obstacle()
        if goal.sensor and goal.sensor not in self._frames:
            obstacle = obstacle or f"Nothing on {goal.sensor}/frame says where that sensor stands."
        if not obstacle:
            if not _quaternion_length(goal.target.pose):
                task.target[:3, :3] = self._chain.pose(self._robot.position)[:3, :3]
            self._move(task, task.target)
        elif self.now() > task.deadline:
            self._finish(task, Code.NOT_READY, obstacle)

    def _move(self, task: _Task, aim: Array) -> None:
        if obstacle := self._robot.obstacle():
            self._finish(task, Code.MOTION_FAILED, obstacle)
            return
        try:
            move = plan_line(self._chain, self._robot.position, aim, self.settings)
        except RoboyardError as error:
            self._finish(task, Code.UNREACHABLE, str(error))
            return
        if task.aim is None:
            ends = self._chain.position(np.array([self._robot.position, move.positions[-1]]))
            line = markers.lines("way", self.description.root, ends[None], _WAY_COLOUR, 0.002)
            self._plans.publish(MarkerArray(markers=[line]))
        task.aim, task.moving = aim, True
        task.handle.publish_feedback(MoveTool.Feedback(corrections=len(task.misses)))
        self._robot.move(move, functools.partial(self._on_arrived, task))

    def _on_arrived(self, task: _Task, failure: str) -> None:
        settings, sensor, task.moving = self.settings, task.handle.request.sensor, False
        if task.stopping:
            return
        if failure or not sensor:
            self._finish(task, Code.MOTION_FAILED if failure else Code.NONE, failure)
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
            self._finish(task, Code.NONE)
        elif np.linalg.norm(aim[:3, 3] - task.target[:3, 3]) > settings.largest_correction:
            self._finish(task, Code.NOT_MEASURED, f"{seen}. Has it moved since it was registered?")
        elif len(task.misses) > settings.corrections:
            reason = f"{seen}, after {settings.corrections} corrections."
            self._finish(task, Code.OUT_OF_TOLERANCE, reason)
        else:
            self._move(task, aim)

    def _finish(self, task: _Task, code: int, reason: str = "") -> None:
        self._task = None
        for sensor in self._sensors.values():
            sensor.stop()
        joints = [] if self._robot.obstacle() else self._robot.position.tolist()
        self._answer(task.handle, code, reason, joints=joints, misses=task.misses)

    def _answer(self, handle: ServerGoalHandle, code: int, reason: str, **more: Any) -> None:
        if code:
            self.get_logger().warning(reason)
        result = MoveTool.Result(error_code=code, error_msg=reason, **more)
        self._server.finish(handle, result, code == Code.NONE)


def _quaternion_length(pose: Pose) -> float:
    turn = pose.orientation
    return math.hypot(turn.x, turn.y, turn.z, turn.w)
