"""The node that moves JET. It rehearses a task whole, then hands it on stage by stage."""

import functools
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.action import ActionClient
from rclpy.action.server import ServerGoalHandle
from rclpy.serialization import deserialize_message
from roboyard_interfaces.action import AssessDesign, Egress, PerformPhases, Reach
from roboyard_interfaces.msg import BalanceState
from visualization_msgs.msg import MarkerArray

from roboyard_core.errors import RoboyardError
from roboyard_jet import design, manipulation, stance, tasks
from roboyard_jet.body import Body
from roboyard_jet.joints import FORCE_SENSORS, SIDES
from roboyard_jet.nodes import display, goals, messages
from roboyard_jet.rigid_body import GRAVITY
from roboyard_jet.settings import PlannerSettings
from roboyard_jet.whole_body_ik import gripper
from roboyard_motion.planar import Pose
from roboyard_nodes.actions import Call, GoalServer
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.silence import SilenceWatch

type _Steps = Generator[None, None, None]  # each waits for the next balance state
_READY_TIMEOUT = 10.0  # s that a goal waits for a robot that is starting or walking
_NO_STATE = "The controller does not balance. Its diagnostics say why: do all sensors' drivers run?"


@dataclass
class _Job:
    action: Any
    handle: ServerGoalHandle
    result: Any
    steps: _Steps | None = None
    call: Call | None = None
    is_canceled: bool = False


class Planner(RobotNode):
    settings_type = PlannerSettings
    settings: PlannerSettings

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._body, gait = Body(self.description), self.settings.gait
        start = stance.at_the_start(self._body, gait)
        tasks.on_paper(self._body, tasks.walk(start, gait, Pose(0.01)), start)  # compiles
        self._job: _Job | None = None
        self._state, self._is_closing, self._waited = b"", False, 0.0
        self._controller = ActionClient(self, PerformPhases, "controller/perform")
        self._plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self.create_subscription(
            BalanceState, "controller/balance", self._on_state, LATEST, raw=True
        )
        self._watch = SilenceWatch(self, self.settings.state_timeout, self._on_silence)
        names = goals.MOTIONS | {AssessDesign: "assess_design"}
        self._servers = {
            action: GoalServer(
                self, action, name, functools.partial(self._on_goal, action), self._on_cancel
            )
            for action, name in names.items()
        }

    def wind_down(self) -> None:
        self._is_closing = True
        if self._job:
            self._on_cancel(self._job.handle)

    def is_idle(self) -> bool:
        return self._job is None

    def _on_goal(self, action: Any, handle: ServerGoalHandle) -> None:
        job = _Job(action, handle, action.Result())
        if action is AssessDesign:
            figures = design.figures(self._body)
            job.result.names, job.result.values = list(figures), list(figures.values())
            self._finish(job)
        elif self._job or self._is_closing:
            self._finish(job, "NOT_READY", "Another goal is running, or the node is ending.")
        else:
            self._job, job.steps, self._waited = job, self._run(job), 0.0
            self._watch.heard()

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if (job := self._job) and handle is job.handle:
            job.is_canceled = True
            if job.call:
                job.call.cancel()

    def _on_state(self, serialized: bytes) -> None:
        self._state = serialized
        self._watch.heard()
        if (job := self._job) and job.steps:
            try:
                next(job.steps)
            except StopIteration:
                self._finish(job)
            except RoboyardError as error:
                self._finish(job, error.code or "INVALID_GOAL", str(error))

    def _on_done(self, call: Call) -> None:
        if self._job and call is self._job.call and not call.succeeded:
            result = call.result or PerformPhases.Result(
                error_code=messages.code_number("NOT_READY")
            )
            if result.error_code:
                self._finish(self._job, messages.code_name(result.error_code), result.error_msg)

    def _on_silence(self) -> None:
        self._waited += self.settings.state_timeout
        if (job := self._job) and (job.call or job.is_canceled or self._waited >= _READY_TIMEOUT):
            self._finish(job, "MOTION_FAILED" if job.call else "NOT_READY", _NO_STATE)

    def _finish(self, job: _Job, code: str = "", reason: str = "") -> None:
        if job.steps:
            job.steps.close()
        if code:
            self.get_logger().warning(reason)
            job.result.error_code, job.result.error_msg = messages.code_number(code), reason
        self._servers[job.action].finish(job.handle, job.result, not code)
        if job is self._job:
            self._job = None

    def _situation(self) -> stance.Situation:
        return messages.to_situation(deserialize_message(self._state, BalanceState), self._body)

    def _at_rest(self, job: _Job) -> _Steps:
        deadline = self.now() + _READY_TIMEOUT
        while (
            deserialize_message(self._state, BalanceState).moving
            or not self._controller.server_is_ready()
        ):
            if self.now() > deadline:
                raise RoboyardError(
                    "The robot does not come to rest. Is cmd_vel in use?", "NOT_READY"
                )
            yield
        if job.is_canceled:
            raise RoboyardError("Canceled.", "CANCELED")

    def _run(self, job: _Job) -> _Steps:
        yield from self._at_rest(job)
        body, goal, start = self._body, job.handle.request, self._situation()
        make = functools.partial(goals.to_task, body, self.settings.gait, start, goal)
        duration = tasks.on_paper(body, make(), start)
        listeners = [
            self._listen_to_the_rail(job, link)
            for link in FORCE_SENSORS[2:]
            if job.action is Egress
        ]
        try:
            yield from self._perform(job, make(), duration)
        finally:
            for listener in listeners:
                self.destroy_subscription(listener)
        if job.action is Reach:
            target = goals.to_target(body, start, goal)
            wanted = target.position + (0, 0, manipulation.LIFT * (goal.grip == Reach.Goal.PICK))
            job.result.hand = SIDES[target.side]
            job.result.miss = math.dist(
                gripper(body, self._situation().stance, target.side)[1], wanted
            )

    def _perform(self, job: _Job, task: tasks.Task, duration: float) -> _Steps:
        stage, started = next(task, None), self.now()

        def on_feedback(_: PerformPhases.Feedback) -> None:
            if job is self._job:
                progress = min((self.now() - started) / duration, 1.0)
                job.handle.publish_feedback(job.action.Feedback(progress=progress))

        while stage is not None:
            self._plans.publish(display.footprints(stage.phases, self._body.sole))
            order = PerformPhases.Goal(phases=list(map(messages.from_phase, stage.phases)))
            job.call = call = Call(self._controller, order, self._on_done, on_feedback)
            while not call.done:
                yield
            yield from self._at_rest(job)
            try:
                stage = tasks.resume(task, self._situation())
            except RoboyardError as error:
                raise RoboyardError(
                    f"It has stopped on the way. {error}", "MOTION_FAILED"
                ) from None

    def _listen_to_the_rail(self, job: _Job, link: str) -> Any:
        weight = self._body.links.masses[(index := self._body.place_of(link)[0]) : index + 2].sum()

        def hear(message: WrenchStamped) -> None:
            force, turn = message.wrench.force, self._situation().stance.frames.rotations[index]
            felt = turn @ (force.x, force.y, force.z) + (0, 0, weight * GRAVITY)
            job.result.rail_force = max(job.result.rail_force, float(np.linalg.norm(felt)))

        return self.create_subscription(WrenchStamped, f"{link}/wrench", hear, LATEST)
