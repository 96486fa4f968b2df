"""The node that runs one task at a time, and stops it when a sensor or the operator is gone."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, TwistStamped, WrenchStamped
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import Knock, PressButton
from roboyard_interfaces.msg import (
    ArmActivity,
    DriverStatus,
    TargetSelection,
    TouchCodes,
    TrackedTarget,
)
from sensor_msgs.msg import CameraInfo, Range
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.joint_states import JointPublisher, subscribe_to_joints
from roboyard_nodes.messages import seconds
from roboyard_nodes.numeric import subscribe_to_numbers
from roboyard_wheelchair_arm import errands, words
from roboyard_wheelchair_arm.hand import CAMERA, FINGERTIP, Hand
from roboyard_wheelchair_arm.moves import Moves, Orders
from roboyard_wheelchair_arm.nodes.fingertip import FORCE_FIELDS
from roboyard_wheelchair_arm.pressing import Press
from roboyard_wheelchair_arm.senses import Senses
from roboyard_wheelchair_arm.settings import MODES, PlannerSettings
from roboyard_wheelchair_arm.sight.locator import FROZEN
from roboyard_wheelchair_arm.words import Stage

_AT_REST = 0.02  # rad/s
_SHORTEST_STOP, _LONGEST_STOP = 0.12, 1.0  # s
_LET_GO = 3  # timeouts of silence; after fewer, the stick may still be held
_MOST_KNOCKS = 10


@dataclass
class _Task:
    orders: Orders
    done: str  # what to say of success
    attended: bool
    handle: ServerGoalHandle | None = None
    result: Callable[[], Any] | None = None
    press: Press | None = None
    is_jog: bool = False
    ended_at: float | None = None  # from then on the arm is coming to rest
    failure: RoboyardError | None = None


class Planner(RobotNode):
    settings_type = PlannerSettings
    settings: PlannerSettings

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._hand = Hand(self.description, self.settings)
        self._joints = list(self._hand.chain.names)
        home = dict(zip(self.settings.joints, self.settings.home, strict=True))
        self._home = np.array([home[joint] for joint in self._joints])
        self._senses = Senses(self._hand, self.settings)
        self._task: _Task | None = None
        self._is_powered = self._closing = self._jog_is_spent = False
        self._attended_at = self._jogged_at = -math.inf
        self._jog = np.zeros(6)
        self._selection = self._selections = 0
        self._picture = CameraInfo()
        self._activity = ArmActivity()

        self._speeds = JointPublisher(self, "controller/joint_velocities", self._joints, 1)
        self._selector = self.create_publisher(TargetSelection, "sight/selection", 10)
        self._activities = self.create_publisher(ArmActivity, "~/activity", LATCHED)
        subscribe_to_joints(self, "joint_states", self._joints, self._on_joints, LATEST)
        subscribe_to_numbers(
            self, WrenchStamped, "fingertip/force", FORCE_FIELDS, self._on_force, LATEST
        )
        self.create_subscription(Range, "fingertip/range", self._on_range, LATEST)
        self.create_subscription(CameraInfo, "camera/camera_info", self._on_picture, LATEST)
        self.create_subscription(TrackedTarget, "sight/target", self._on_target, 10)
        self.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        self.create_subscription(Empty, "operator/present", self._on_presence, LATEST)
        self.create_subscription(TwistStamped, "~/jog", self._on_jog, LATEST)
        self.create_service(Trigger, "~/go_home", self._on_go_home)
        self.create_service(Trigger, "~/halt", self._on_halt)
        self._presses = GoalServer(self, PressButton, "press_button", self._press, self._on_cancel)
        self._knocks = GoalServer(self, Knock, "knock", self._knock, self._on_cancel)
        self.create_timer(1 / self.settings.rate, self._tick)
        self._activities.publish(self._activity)

    def wind_down(self) -> None:
        self._closing = True
        self._stop(words.canceled())

    def is_idle(self) -> bool:
        return self._task is None

    def _on_joints(self, stamp: float, position: Array, velocity: Array, _: Array) -> None:
        self._senses.hear_joints(stamp, position, velocity)

    def _on_force(self, _: WrenchStamped, stamp: float, along: Array) -> None:
        touched = self._senses.touches
        self._senses.hear_force(stamp, -along.item())
        if self._senses.touches and not touched:  # a tick later, the force would be higher
            self._tick()

    def _on_range(self, echo: Range) -> None:
        self._senses.hear_range(seconds(echo.header.stamp), echo.range)

    def _on_picture(self, info: CameraInfo) -> None:
        self._picture, self._senses.pictured_at = info, seconds(info.header.stamp)

    def _on_target(self, target: TrackedTarget) -> None:
        senses = self._senses
        if not self._selection or target.selection != self._selection:
            return
        senses.sighted_at, senses.unlocated = seconds(target.header.stamp), target.reason
        if target.state == TrackedTarget.LOST:
            code = "STALE_PICTURE" if target.reason == FROZEN else "TARGET_LOST"
            senses.loss = RoboyardError(target.reason, code)
        elif target.state == TrackedTarget.LOCATED:
            point, normal = (np.array([v.x, v.y, v.z]) for v in (target.point, target.normal))
            if np.isfinite(point + normal).all():
                senses.locate(senses.sighted_at, point, normal, target.depth_by_joints)

    def _on_driver(self, status: DriverStatus) -> None:
        self._is_powered = status.state == DriverStatus.FOLLOWING
        if not self._is_powered:
            self._stop(words.power_lost())

    def _on_presence(self, _: Empty) -> None:
        self._attended_at = self.now()

    def _on_jog(self, message: TwistStamped) -> None:
        """A stick that was stopped or refused must be let go before it counts again."""
        now, timeout = self.now(), self.settings.jog_timeout
        parts = message.twist.linear, message.twist.angular
        twist = np.array([(part.x, part.y, part.z) for part in parts]).ravel()
        is_fresh = now - (seconds(message.header.stamp) or now) < timeout
        if not (
            is_fresh and np.isfinite(twist).all() and message.header.frame_id in ("", FINGERTIP)
        ):
            self.get_logger().error(f"A jog must be fresh, finite and in '{FINGERTIP}'.", once=True)
            twist, self._jog_is_spent = np.zeros(6), True
        elif now - self._jogged_at > _LET_GO * timeout or not twist.any():
            self._jog_is_spent = False
        self._jog, self._jogged_at = twist, now
        if not twist.any() or self._jog_is_spent:
            return
        if self._task and not self._task.is_jog:
            self._jog_is_spent = True
        elif not self._task:
            try:
                orders = errands.jog(self._ready(), self._wanted_jog)
                self._begin(_Task(orders, "", attended=False, is_jog=True))
            except RoboyardError as refusal:
                self._jog_is_spent = True
                self._tell(Stage.IDLE, str(refusal), refusal)

    def _wanted_jog(self) -> Array | None:
        is_held = self._jog.any() and self.now() - self._jogged_at <= self.settings.jog_timeout
        return self._jog if is_held else None

    def _on_go_home(self, _: Trigger.Request, answer: Trigger.Response) -> Trigger.Response:
        try:
            self._begin(_Task(errands.go_home(self._ready(), self._home), words.AT_HOME, True))
            answer.success = True
        except RoboyardError as refusal:
            answer.message = str(refusal)
        return answer

    def _on_halt(self, _: Trigger.Request, answer: Trigger.Response) -> Trigger.Response:
        self._jog_is_spent = True
        self._stop(words.canceled())
        answer.success = True
        return answer

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._task and handle is self._task.handle:
            self._stop(words.canceled())

    def _press(self, handle: ServerGoalHandle) -> None:
        goal, size = handle.request, (self._picture.width, self._picture.height)
        mode = goal.mode.lower() or self.settings.mode
        try:
            if mode not in MODES:
                raise RoboyardError(f"The mode must be {' or '.join(MODES)}.", "INVALID_GOAL")
            moves = self._ready()
            self._senses.forget_target()
            self._senses.need_pictures()
            if not all(0 <= at <= side for at, side in zip(goal.pixel, size, strict=True)):
                raise RoboyardError("That spot is outside the picture.", "INVALID_GOAL")
        except RoboyardError as refusal:
            self._answer(handle, PressButton.Result(depth_by_joints=math.nan), refusal)
            return
        press = Press(moves, mode, goal.pixel[1] < size[1] / 2, goal.measure_only)

        def result() -> PressButton.Result:
            found = PressButton.Result(located=press.point is not None)
            found.depth_by_joints = float(press.depth_by_joints)
            found.peak_force = self._senses.peak_force
            if press.point is not None:
                found.point.header.frame_id = CAMERA
                found.point.point = Point(**dict(zip("xyz", press.point.tolist(), strict=True)))
            return found

        self._selection = self._selections = self._selections + 1
        selection = TargetSelection(header=goal.header, id=self._selection, pixel=goal.pixel)
        self._selector.publish(selection)
        done = words.MEASURED if goal.measure_only else words.PRESSED
        self._begin(_Task(press.run(), done, goal.attended, handle, result, press))

    def _knock(self, handle: ServerGoalHandle) -> None:
        goal, peaks = handle.request, list[float]()
        try:
            if goal.count > _MOST_KNOCKS:
                raise RoboyardError(f"It knocks {_MOST_KNOCKS} times at most.", "INVALID_GOAL")
            orders = errands.knock(self._ready(), goal.count or self.settings.knocks, peaks)
        except RoboyardError as refusal:
            self._answer(handle, Knock.Result(), refusal)
            return
        task = _Task(orders, words.KNOCKED, goal.attended, handle)
        task.result = lambda: Knock.Result(peak_forces=peaks)
        self._begin(task)

    def _ready(self) -> Moves:
        if self._task or self._closing:
            raise words.busy()
        if not self._is_powered:
            raise words.unpowered()
        self._senses.now = self.now()
        self._senses.need_joints()
        return Moves(self._hand, self._senses, self.settings)

    def _begin(self, task: _Task) -> None:
        self._task, self._attended_at, self._senses.peak_force = task, self.now(), 0.0

    def _tick(self) -> None:
        if (task := self._task) is None:
            return
        now = self._senses.now = self.now()
        if task.ended_at is not None:
            has_stopped = self._senses.joint_speed < _AT_REST
            if now - task.ended_at > (_SHORTEST_STOP if has_stopped else _LONGEST_STOP):
                self._finish(task)
            return
        try:
            if task.attended and now - self._attended_at > self.settings.operator_timeout:
                raise words.unattended()
            self._senses.need_joints()
            order = next(task.orders, None)
        except RoboyardError as failure:
            self._stop(failure)
            return
        if order is None:
            self._stop(None)
            return
        self._command(order.speeds)
        self._tell(order.stage, words.DOING[order.stage])
        if task.press and not task.press.needs_sight:
            self._deselect()

    def _stop(self, failure: RoboyardError | None) -> None:
        if (task := self._task) is None or task.ended_at is not None:
            return
        task.ended_at, task.failure = self.now(), failure
        self._command(np.zeros(len(self._joints)))
        self._deselect()
        if failure:
            self._jog_is_spent = True
            self._tell(Stage.STOPPING, str(failure), failure)

    def _finish(self, task: _Task) -> None:
        self._tell(Stage.IDLE, str(task.failure or task.done), task.failure)
        self._task = None
        if task.handle and task.result:
            self._answer(task.handle, task.result(), task.failure)

    def _answer(self, handle: ServerGoalHandle, result: Any, failure: RoboyardError | None) -> None:
        if failure:
            self.get_logger().warning(str(failure))
            result.error_code, result.error_msg = getattr(TouchCodes, failure.code), str(failure)
        server = self._knocks if isinstance(result, Knock.Result) else self._presses
        server.finish(handle, result, failure is None)

    def _command(self, speeds: Array) -> None:
        self._speeds.publish(0.0, velocity=speeds)

    def _deselect(self) -> None:
        if self._selection:
            self._selection = 0
            self._selector.publish(TargetSelection())

    def _tell(self, stage: Stage, text: str, failure: RoboyardError | None = None) -> None:
        code = getattr(TouchCodes, failure.code) if failure else TouchCodes.NONE
        activity = ArmActivity(stage=int(stage), error_code=code, text=text)
        if activity == self._activity:
            return
        self._activity = activity
        self._activities.publish(activity)
        if self._task and (handle := self._task.handle):
            kind = PressButton if self._task.press else Knock
            handle.publish_feedback(kind.Feedback(activity=activity))
