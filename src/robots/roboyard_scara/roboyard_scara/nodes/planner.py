"""The node that places a point: it serves `place_point`, by moving and looking in turn."""

import functools
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import PlacePoint
from sensor_msgs.msg import JointState

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_core.settings import flatten
from roboyard_motion.timing import straight_move
from roboyard_nodes.arm_planner import ArmPlanner, Task
from roboyard_nodes.joint_states import JointReader
from roboyard_scara import kept_cameras
from roboyard_scara.estimation import target_pixels
from roboyard_scara.kinematics import JOINTS, Scara
from roboyard_scara.nodes.messages import fill_in
from roboyard_scara.placement import Placement, Sighting, Stop
from roboyard_scara.settings import STORED, PlannerSettings
from roboyard_vision.markers import average_markers, find_markers
from roboyard_vision.nodes.client import CameraClient

Code = PlacePoint.Result
_CHOICES = ("target_noise", "tolerance", "focal_length", "estimator")
_FIRST_PICTURE = 20.0  # s; a camera may be starting too


@dataclass
class _Task(Task):
    placement: Placement
    stops: Generator[Stop, Sighting, None]


class Planner(ArmPlanner[_Task]):
    settings_type = PlannerSettings
    settings: PlannerSettings
    codes = Code

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._arm = Scara.from_description(self.description)
        self._speed = self.settings.approach.pace * self.description.limits(JOINTS)[:, 2]
        self._cameras = CameraClient(self, list(self.settings.cameras), self.now)
        self._patience = max(_FIRST_PICTURE, self.settings.sensor_timeout)
        self._state = b""  # only a few of them are needed, so they stay packed
        self.create_subscription(JointState, "joint_states", self._on_state, 1, raw=True)
        self.serve(JOINTS, {"place_point": PlacePoint})

    def accept(self, handle: ServerGoalHandle) -> _Task:
        goal = handle.request
        choices = {name: getattr(goal, name) for name in _CHOICES if getattr(goal, name)}
        settings = PlannerSettings.parse(flatten(self.settings.model_dump()) | choices, "goal")
        target = target_pixels(goal.target_pixels, self.settings.camera_sizes)
        placement = Placement(self._arm, settings, target, kept_cameras.load_chosen(settings))
        return _Task(placement, placement.run(), handle=handle)

    def start(self, task: _Task) -> None:
        self._go_to(task, next(task.stops))

    def poll(self, task: _Task) -> None:
        if task.stopping:
            self._cameras.cancel()
        else:
            self._cameras.poll()

    def conclude(self, task: _Task, result: PlacePoint.Result) -> None:
        fill_in(result, task.placement)
        if (estimate := task.placement.estimate) and self.settings.calibration == STORED:
            try:
                kept_cameras.save(kept_cameras.stored_path(self.settings.unit), estimate.pinholes)
            except (RoboyardError, OSError) as error:
                result.notes = [*result.notes, f"The cameras could not be kept: {error}"]

    def _on_state(self, state: bytes) -> None:
        self._state = state

    def _go_to(self, task: _Task, stop: Stop) -> None:
        approach = self.settings.approach
        task.handle.publish_feedback(
            PlacePoint.Feedback(step=stop.number, step_count=approach.steps)
        )
        if stop.joints is None:
            self._on_arrived(task, "")
        elif obstacle := self.robot.obstacle():
            self.finish(task, Code.MOTION_FAILED, obstacle)
        else:
            if len(way := task.placement.way):
                self.show_way(np.stack([way[:-1], way[1:]], axis=1))
            move = straight_move(self.robot.position, stop.joints, self._speed, approach.ramp)
            self.robot.move(move.held(approach.settle), functools.partial(self._on_arrived, task))

    def _on_arrived(self, task: _Task, failure: str) -> None:
        if task.stopping:
            self.finish(task, Code.CANCELED, "Canceled. The arm holds where it stopped.")
        elif failure:
            self.finish(task, Code.MOTION_FAILED, failure)
        else:
            on_pictures = functools.partial(self._on_pictures, task)
            self._cameras.look(self.settings.approach.frames, self._patience, on_pictures)

    def _on_pictures(self, task: _Task, pictures: list[list[Array]], failure: str) -> None:
        if task.stopping:
            self._on_arrived(task, "")
            return
        state = self._state and JointReader(JOINTS).read(self._state)
        if failure or (failure := self._wrong_size(pictures)) or not state:
            self.finish(task, Code.NOT_READY, failure or "The joints' readings are missing.")
            return
        self._patience = self.settings.sensor_timeout
        seen = [
            average_markers([find_markers(frame, self.settings.marker) for frame in frames])
            for frames in pictures
        ]
        try:
            stop = task.stops.send(Sighting(state[1], seen))
        except StopIteration:
            self.finish(task, Code.NONE)
        except RoboyardError as error:
            self.finish(task, getattr(Code, error.code, Code.NOT_LOCATED), str(error))
        else:
            self._go_to(task, stop)

    def _wrong_size(self, pictures: list[list[Array]]) -> str:
        for (name, size), frames in zip(self.settings.camera_sizes.items(), pictures, strict=True):
            if (found := frames[0].shape[::-1]) != size:
                return "The pictures of {} are {}x{}, not {}x{}.".format(name, *found, *size)
        return ""
