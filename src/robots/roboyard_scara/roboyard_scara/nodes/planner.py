"""The node that places a point: it serves `place_point`, by moving and looking in turn."""

import functools
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.action.server import ServerGoalHandle
from rclpy.serialization import deserialize_message
from roboyard_interfaces.action import PlacePoint
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_core.settings import flatten
from roboyard_motion.timing import straight_move
from roboyard_nodes import markers
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.joint_client import JointClient
from roboyard_nodes.messages import in_joint_order
from roboyard_scara import kept_cameras
from roboyard_scara.estimation import target_pixels
from roboyard_scara.kinematics import JOINTS, Scara
from roboyard_scara.nodes.messages import to_result
from roboyard_scara.placement import Placement, Sighting, Stop
from roboyard_scara.settings import STORED, PlannerSettings
from roboyard_vision.markers import average_markers, find_markers
from roboyard_vision.nodes.client import CameraClient

Code = PlacePoint.Result
_CHOICES = ("target_noise", "tolerance", "focal_length", "estimator")
_READY_TIMEOUT = 10.0  # s that a goal waits for a robot that is still starting
_FIRST_PICTURE = 20.0  # s; a camera may be starting too
_POLL_PERIOD = 0.05  # s
_WAY_COLOUR = (0.1, 0.45, 0.9)


@dataclass
class _Task:
    handle: ServerGoalHandle
    placement: Placement
    stops: Generator[Stop, Sighting, None]
    deadline: float
    started: bool = False
    stopping: bool = False


class Planner(RobotNode):
    settings_type = PlannerSettings
    settings: PlannerSettings

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._arm = Scara.from_description(self.description)
        self._speed = self.settings.approach.pace * self.description.limits(JOINTS)[:, 2]
        self._robot = JointClient(self, JOINTS)
        self._cameras = CameraClient(self, list(self.settings.cameras), self.now)
        self._patience = max(_FIRST_PICTURE, self.settings.camera_timeout)
        self._task: _Task | None = None
        self._closing = False
        self._state = b""  # only a few of them are needed, so they stay packed
        self.create_subscription(JointState, "joint_states", self._on_state, 1, raw=True)
        self._server = GoalServer(self, PlacePoint, "place_point", self._on_goal, self._on_cancel)
        self._plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self.create_timer(_POLL_PERIOD, self._poll)

    def wind_down(self) -> None:
        self._closing = True
        if self._task:
            self._on_cancel(self._task.handle)

    def is_idle(self) -> bool:
        return self._task is None

    def _on_state(self, state: bytes) -> None:
        self._state = state

    def _on_goal(self, handle: ServerGoalHandle) -> None:
        if self._task or self._closing:
            reason = "Another goal is running, or the node is ending."
            self._answer(handle, Code(), Code.NOT_READY, reason)
            return
        goal, sizes = handle.request, self.settings.camera_sizes
        choices = {name: getattr(goal, name) for name in _CHOICES if getattr(goal, name)}
        try:
            settings = PlannerSettings.parse(flatten(self.settings.model_dump()) | choices, "goal")
            target = target_pixels(goal.target_pixels, sizes)
            placement = Placement(self._arm, settings, target, kept_cameras.load_chosen(settings))
        except RoboyardError as error:
            self._answer(handle, Code(), Code.INVALID_GOAL, str(error))
        else:
            self._task = _Task(handle, placement, placement.run(), self.now() + _READY_TIMEOUT)

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._task and handle is self._task.handle:
            self._task.stopping = True
            self._robot.stop()

    def _poll(self) -> None:
        if (task := self._task) is None:
            return
        if task.started and task.stopping:
            self._cameras.cancel()
        elif task.started:
            self._cameras.poll()
        elif task.stopping:
            self._finish(task, Code.CANCELED, "Canceled before anything moved.")
        elif not (obstacle := self._robot.obstacle()):
            task.started = True
            self._go_to(task, next(task.stops))
        elif self.now() > task.deadline:
            self._finish(task, Code.NOT_READY, obstacle)

    def _go_to(self, task: _Task, stop: Stop) -> None:
        approach = self.settings.approach
        task.handle.publish_feedback(
            PlacePoint.Feedback(step=stop.number, step_count=approach.steps)
        )
        if stop.joints is None:
            self._on_arrived(task, "")
        elif obstacle := self._robot.obstacle():
            self._finish(task, Code.MOTION_FAILED, obstacle)
        else:
            self._show(task.placement.way)
            move = straight_move(self._robot.position, stop.joints, self._speed, approach.ramp)
            self._robot.move(move.held(approach.settle), functools.partial(self._on_arrived, task))

    def _on_arrived(self, task: _Task, failure: str) -> None:
        if task.stopping:
            self._finish(task, Code.CANCELED, "Canceled. The arm holds where it stopped.")
        elif failure:
            self._finish(task, Code.MOTION_FAILED, failure)
        else:
            on_pictures = functools.partial(self._on_pictures, task)
            self._cameras.look(self.settings.approach.frames, self._patience, on_pictures)

    def _on_pictures(self, task: _Task, pictures: list[list[Array]], failure: str) -> None:
        if task.stopping:
            self._on_arrived(task, "")
            return
        state = self._state and in_joint_order(deserialize_message(self._state, JointState), JOINTS)
        if failure or (failure := self._wrong_size(pictures)) or not state:
            self._finish(task, Code.NOT_READY, failure or "The joints' readings are missing.")
            return
        self._patience = self.settings.camera_timeout
        seen = [
            average_markers([find_markers(frame, self.settings.marker) for frame in frames])
            for frames in pictures
        ]
        try:
            stop = task.stops.send(Sighting(state[0], seen))
        except StopIteration:
            self._finish(task, Code.NONE)
        except RoboyardError as error:
            self._finish(task, getattr(Code, error.code, Code.NOT_LOCATED), str(error))
        else:
            self._go_to(task, stop)

    def _wrong_size(self, pictures: list[list[Array]]) -> str:
        for (name, size), frames in zip(self.settings.camera_sizes.items(), pictures, strict=True):
            if (found := frames[0].shape[::-1]) != size:
                return "The pictures of {} are {}x{}, not {}x{}.".format(name, *found, *size)
        return ""

    def _show(self, way: Array) -> None:
        if len(way):
            segments = np.stack([way[:-1], way[1:]], axis=1)
            line = markers.lines("way", self.description.root, segments, _WAY_COLOUR, 0.002)
            self._plans.publish(MarkerArray(markers=[line]))

    def _finish(self, task: _Task, code: int, reason: str = "") -> None:
        self._task, result, estimate = None, to_result(task.placement), task.placement.estimate
        if estimate and self.settings.calibration == STORED:
            try:
                kept_cameras.save(kept_cameras.stored_path(self.settings.unit), estimate.pinholes)
            except (RoboyardError, OSError) as error:
                result.notes = [*result.notes, f"The cameras could not be kept: {error}"]
        self._answer(task.handle, result, code, reason)

    def _answer(
        self, handle: ServerGoalHandle, result: PlacePoint.Result, code: int, reason: str
    ) -> None:
        if code:
            self.get_logger().warning(reason)
        result.error_code, result.error_msg = code, reason
        self._server.finish(handle, result, code == Code.NONE)
