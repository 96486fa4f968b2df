"""What the planners of fixed arms share: they serve one goal at a time, by trajectories."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from rclpy.action.server import ServerGoalHandle
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes import markers
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.joint_client import JointClient

_READY_TIMEOUT = 10.0  # s that a goal waits for a robot that is still starting
_WAY_COLOUR = (0.1, 0.45, 0.9)


@dataclass(kw_only=True)
class Task:
    """A goal that is being served. Each planner adds what it needs to remember."""

    handle: ServerGoalHandle
    started: bool = False
    stopping: bool = False


class ArmPlanner[AnyTask: Task](RobotNode):
    """A goal is accepted, waits until nothing stands in its way, and starts. `finish` ends it."""

    # The result type with NONE, NOT_READY, INVALID_GOAL and CANCELED.
    codes: ClassVar[Any]

    def serve(self, joints: list[str], actions: Mapping[str, Any], period: float = 0.05) -> None:
        """Call this last in the constructor. `period` is that of `poll`."""
        self.robot = JointClient(self, joints)
        self.plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self._task: AnyTask | None = None
        self._closing = False
        self._servers = {
            action: GoalServer(
                self, action, name, functools.partial(self._on_goal, action), self._on_cancel
            )
            for name, action in actions.items()
        }
        self.create_timer(period, self._poll)

    def accept(self, handle: ServerGoalHandle) -> AnyTask:
        """A `RoboyardError` refuses the goal as invalid."""
        raise NotImplementedError

    def obstacle(self, task: AnyTask) -> str:
        """Why the task cannot start yet; empty if it can."""
        return self.robot.obstacle()

    def start(self, task: AnyTask) -> None:
        raise NotImplementedError

    def poll(self, task: AnyTask) -> None:
        """Called regularly once the task has started."""

    def stop(self, task: AnyTask) -> None:
        task.stopping = True
        self.robot.stop()

    def conclude(self, task: AnyTask, result: Any) -> None:
        """Fill in the result, however the task has ended."""

    def finish(self, task: AnyTask, code: int, reason: str = "") -> None:
        self._task, result = None, self._action.Result()
        self.conclude(task, result)
        self._answer(self._action, task.handle, result, code, reason)

    def show_way(self, segments: Array) -> None:
        line = markers.lines("way", self.description.root, segments, _WAY_COLOUR, 0.002)
        self.plans.publish(MarkerArray(markers=[line]))

    def wind_down(self) -> None:
        self._closing = True
        if self._task:
            self.stop(self._task)

    def is_idle(self) -> bool:
        return self._task is None

    def _on_goal(self, action: Any, handle: ServerGoalHandle) -> None:
        if self._task or self._closing:
            reason = "Another goal is running, or the node is ending."
            self._answer(action, handle, action.Result(), self.codes.NOT_READY, reason)
            return
        try:
            self._task = self.accept(handle)
        except RoboyardError as error:
            self._answer(action, handle, action.Result(), self.codes.INVALID_GOAL, str(error))
        else:
            self._action, self._deadline = action, self.now() + _READY_TIMEOUT

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._task and handle is self._task.handle:
            self.stop(self._task)

    def _poll(self) -> None:
        if (task := self._task) is None:
            return
        if task.started:
            self.poll(task)
        elif task.stopping:
            self.finish(task, self.codes.CANCELED, "Canceled before anything moved.")
        elif not (obstacle := self.obstacle(task)):
            task.started = True
            self.start(task)
        elif self.now() > self._deadline:
            self.finish(task, self.codes.NOT_READY, obstacle)

    def _answer(
        self, action: Any, handle: ServerGoalHandle, result: Any, code: int, reason: str
    ) -> None:
        if code:
            self.get_logger().warning(reason)
        result.error_code, result.error_msg = code, reason
        self._servers[action].finish(handle, result, code == self.codes.NONE)
