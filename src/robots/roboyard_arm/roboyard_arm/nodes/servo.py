"""The node that steers the marker on the tool by fixed cameras: it serves `servo_marker`."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import ServoMarker
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String

from roboyard_arm.arm_models import planning_chain
from roboyard_arm.links import MARKER
from roboyard_arm.nodes.marker_watch import MarkerWatch
from roboyard_arm.nodes.point_sensor import to_pose
from roboyard_arm.servoing.files import HandEye, parse_pose, read_hand_eye
from roboyard_arm.servoing.joint_speeds import Resolver
from roboyard_arm.servoing.settings import ServoSettings
from roboyard_arm.servoing.steering import Steering
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_core.settings import flatten
from roboyard_motion.chain import Chain
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.joint_states import JointReader
from roboyard_nodes.messages import to_time
from roboyard_nodes.velocity_controller import HOLDING, VELOCITY

Code = ServoMarker.Result
_PERIOD = 0.02  # s between commands
_LEAD = 0.025  # s from a reading of the joints to the middle of the command that answers it
_READY_TIMEOUT = 10.0  # s that a goal waits for a robot or camera that is still starting
_FIRST_SIGHT = 1.0  # s of pictures in which the marker must show
_ANSWER = 0.5  # s in which the controller must take up the commands
_BRAKING = 5.0  # s, after which a controller that has not reported rest is taken for gone
_MISPLACED = 0.2  # m between the marker as seen and as the arm holds it


@dataclass
class _Task:
    handle: ServerGoalHandle
    settings: ServoSettings
    hand_eye: HandEye
    names: list[str]  # of the cameras that it places
    chain: Chain  # to the print
    resolver: Resolver
    goal: Array
    watch: MarkerWatch
    joints: JointReader
    deadline: float
    steering: Steering | None = None
    seen_at: float = -math.inf
    followed_at: float | None = None  # None until it commands
    result: ServoMarker.Result | None = None  # once it is coming to rest


class Servo(RobotNode):
    """However a goal ends, the controller brakes the arm, and the result comes once it rests."""

    settings_type = ServoSettings
    settings: ServoSettings

    def __init__(self, name: str = "servo", **options: Any) -> None:
        super().__init__(name, **options)
        self._task: _Task | None = None
        self._closing = False
        self._random = np.random.default_rng([self.settings.seed, 3])
        self._driver = DriverStatus(reason="Nothing heard from the driver.")
        self._mode, self._state = "", b""  # few joint states are needed, so they stay packed
        self._commands = self.create_publisher(JointState, "controller/joint_velocities", 1)
        self._poses = self.create_publisher(PoseStamped, "~/marker", 10)
        self.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        self.create_subscription(String, "controller/mode", self._on_mode, LATCHED)
        self._states: Any = None  # heard only during a goal, as they come in every cycle
        self._timer = self.create_timer(_PERIOD, self._tick, autostart=False)
        self._server = GoalServer(self, ServoMarker, "servo_marker", self._on_goal, self._on_cancel)

    def wind_down(self) -> None:
        self._closing = True
        if self._task:
            self._stop(self._task, Code.CANCELED, "The node is ending.")

    def is_idle(self) -> bool:
        return self._task is None

    def _on_driver(self, status: DriverStatus) -> None:
        self._driver = status

    def _on_mode(self, mode: String) -> None:
        self._mode = mode.data

    def _on_state(self, state: bytes) -> None:
        self._state = state

    def _on_goal(self, handle: ServerGoalHandle) -> None:
        try:
            self._task = self._prepare(handle)
        except RoboyardError as error:
            code = getattr(Code, error.code, Code.INVALID_GOAL)
            self._answer(handle, _result(code, str(error)))
        else:
            self._states = self.create_subscription(
                JointState, "joint_states", self._on_state, LATEST, raw=True
            )
            self._timer.reset()

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._task and handle is self._task.handle:
            self._stop(self._task, Code.CANCELED, "Canceled. The arm holds where it stopped.")

    def _prepare(self, handle: ServerGoalHandle) -> _Task:
        if self._task or self._closing:
            raise RoboyardError("Another goal is running, or the node is ending.", "NOT_READY")
        request, settings = handle.request, self.settings
        method = {"method": request.method or settings.method}
        settings = ServoSettings.parse(flatten(settings.model_dump()) | method, "goal")
        try:
            if not settings.hand_eye:
                raise InputError("Set the parameter `hand_eye` to a file from `arm hand-eye`.")
            hand_eye = read_hand_eye(Path(settings.hand_eye))
            names = hand_eye.among(settings.cameras)
            chain = planning_chain(self.description, settings.calibration, MARKER)
            chain = dataclasses.replace(chain, tool=chain.tool @ hand_eye.marker)
            resolver = Resolver(chain, settings)
        except InputError as error:
            raise RoboyardError(str(error), "NOT_READY") from None
        goal = _read_goal(request, settings.cameras, names)
        watch = MarkerWatch(self, names, settings.marker, self._on_pixels)
        joints, deadline = JointReader(chain.names), self.now() + _READY_TIMEOUT
        return _Task(
            handle, settings, hand_eye, names, chain, resolver, goal, watch, joints, deadline
        )

    def _on_pixels(self, stamp: float, pixels: Array) -> None:
        if (task := self._task) is None or task.result:
            return
        if task.steering is None and (task.watch.fault or self._obstacle()):
            return
        pixels = pixels + self._random.normal(0, task.settings.added_noise, pixels.shape)
        try:
            if task.steering is None:
                cameras = [task.hand_eye.place(n, task.watch.cameras[n]) for n in task.names]
                task.steering = Steering(task.settings, cameras, task.goal)
                task.deadline = self.now() + _FIRST_SIGHT
            if stamp > task.seen_at and task.steering.see(stamp, pixels):
                task.seen_at = stamp
                self._tell(task, task.steering, pixels)
                task.steering.judge()
        except RoboyardError as error:
            self._stop(task, getattr(Code, error.code, Code.INVALID_GOAL), str(error))

    def _tell(self, task: _Task, steering: Steering, pixels: Array) -> None:
        assert steering.view is not None
        header = Header(stamp=to_time(task.seen_at), frame_id=f"{task.names[0]}_optical")
        marker = PoseStamped(header=header, pose=to_pose(steering.view.pose))
        by_camera = np.full((len(task.settings.cameras), 4, 2), np.nan)
        by_camera[: len(pixels)] = pixels
        feedback = ServoMarker.Feedback(
            marker=marker,
            pixels=by_camera.ravel().tolist(),
            distance=steering.distance,
            angle=steering.angle,
        )
        self._poses.publish(marker)
        task.handle.publish_feedback(feedback)

    def _tick(self) -> None:
        if (task := self._task) is None:
            return
        if task.result:
            if task.followed_at is None or self._mode != VELOCITY or self.now() > task.deadline:
                self.destroy_subscription(self._states)
                self._task, self._state = None, b""
                self._timer.cancel()
                self._answer(task.handle, task.result)
            return
        try:
            if task.steering and task.steering.has_arrived:
                self._stop(task, Code.NONE, "")
            elif task.followed_at is not None or self._can_start(task):
                self._steer(task)
        except RoboyardError as error:
            self._stop(task, getattr(Code, error.code), str(error))

    def _can_start(self, task: _Task) -> bool:
        if self._mode not in ("", HOLDING):
            raise RoboyardError("Something else is moving the arm.", "NOT_READY")
        if obstacle := self._obstacle() or task.watch.fault:
            failure = RoboyardError(obstacle, "NOT_READY")
        elif not (task.steering and task.steering.view):
            failure = RoboyardError(self._why_unseen(task), "MARKER_LOST")
        else:
            seen = task.hand_eye.cameras[task.names[0]].pose @ task.steering.view.pose
            gap = np.linalg.norm(seen[:3, 3] - task.chain.position(self._posture(task)))
            if gap > _MISPLACED:
                raise RoboyardError(
                    f"The cameras see the marker {gap:.2f} m from where the arm holds it. If they "
                    "have moved, run `arm hand-eye` again.",
                    "NOT_READY",
                )
            return True
        if self.now() > task.deadline:
            raise failure
        return False

    def _steer(self, task: _Task) -> None:
        assert task.steering is not None
        now = self.now()
        if abs(age := now - task.seen_at) > task.settings.stops.marker_timeout:
            why = task.watch.fault or f"The marker's last picture is {age:.2f} s old."
            raise RoboyardError(why, "MARKER_LOST")
        if obstacle := self._obstacle():
            raise RoboyardError(obstacle, "MOTION_FAILED")
        to_base = task.hand_eye.cameras[task.names[0]].pose[:3, :3]
        twist = (task.steering.twist.reshape(2, 3) @ to_base.T).ravel()
        self._command(task, task.resolver.speeds(self._posture(task), twist))
        if task.followed_at is None or self._mode == VELOCITY:
            task.followed_at = now
        elif now - task.followed_at > _ANSWER:
            raise RoboyardError("The controller does not follow; see its log.", "MOTION_FAILED")

    def _obstacle(self) -> str:
        if self._driver.state != DriverStatus.FOLLOWING:
            return f"The driver takes no commands. {self._driver.reason}"
        return "" if self._mode and self._state else "The controller does not answer."

    def _why_unseen(self, task: _Task) -> str:
        marker = task.settings.marker
        return (
            f"{task.names[0]} does not see the tag {marker.id} of {marker.family}, or the cameras "
            "disagree on where it is."
        )

    def _posture(self, task: _Task) -> Array:
        """Where the joints will be, since a Jacobian of where they were would bend the path."""
        state = task.joints.read(self._state)
        if state is None or self.now() - state[0] > _ANSWER:
            raise RoboyardError("The joints' readings are missing or stale.", "MOTION_FAILED")
        _, position, velocity, _ = state
        return position + _LEAD * velocity

    def _command(self, task: _Task, speeds: Array) -> None:
        header, names = Header(stamp=to_time(self.now())), list(task.chain.names)
        self._commands.publish(JointState(header=header, name=names, velocity=speeds.tolist()))

    def _stop(self, task: _Task, code: int, reason: str) -> None:
        if task.result:
            return
        if task.followed_at is not None:
            self._command(task, np.zeros(len(task.chain.names)))
        task.watch.close()
        task.result, task.deadline = _result(code, reason), self.now() + _BRAKING
        if task.steering:
            task.result.distance, task.result.angle = task.steering.distance, task.steering.angle

    def _answer(self, handle: ServerGoalHandle, result: ServoMarker.Result) -> None:
        if result.error_code:
            self.get_logger().warning(result.error_msg)
        self._server.finish(handle, result, result.error_code == Code.NONE)


def _result(code: int, reason: str) -> ServoMarker.Result:
    return Code(error_code=code, error_msg=reason, distance=math.nan, angle=math.nan)


def _read_goal(request: ServoMarker.Goal, cameras: list[str], used: list[str]) -> Array:
    if not len(request.goal_pixels):
        place, turn = request.goal_pose.position, request.goal_pose.orientation
        return parse_pose([place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w], "goal_pose")
    if len(request.goal_pixels) != 8 * len(cameras):
        raise InputError(f"goal_pixels needs eight numbers for each of {', '.join(cameras)}.")
    return np.reshape(request.goal_pixels, (-1, 4, 2))[: len(used)]
