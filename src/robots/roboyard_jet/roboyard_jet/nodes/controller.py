"""The node that keeps JET up. Each joint state is answered with one command.

Whenever it cannot balance, it sends none, and the driver holds the servos where they are.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import PerformPhases
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import JointState

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import stance
from roboyard_jet.balance import Balance
from roboyard_jet.body import Body
from roboyard_jet.estimation import Readings
from roboyard_jet.joints import NAMES
from roboyard_jet.nodes import messages
from roboyard_jet.nodes.senses import Senses
from roboyard_jet.nodes.whereabouts import Whereabouts
from roboyard_jet.settings import JetControllerSettings
from roboyard_jet.steering import Steering
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.joint_states import JointPublisher
from roboyard_nodes.messages import to_time
from roboyard_nodes.numeric import subscribe_to_numbers
from roboyard_nodes.velocity_commands import VelocityCommands

_REPORT_PERIOD, _FEEDBACK_PERIOD = 0.02, 0.25  # s
_SETTLING = 1.0  # s at rest before it leaves the robot to the servos
_MOST_MISSED = 3  # cycles that it makes up for
_UPRIGHT, _LEAST_LOAD = 0.7, 20.0  # the cosine of the pelvis's tilt, and N on each foot
_STATE = ("header.stamp", "position", "effort")


@dataclass
class _Goal:
    handle: ServerGoalHandle
    first: int  # the gait's count of phases when it came
    count: int
    code: str = ""
    reason: str = ""


class JetController(RobotNode):
    settings_type = JetControllerSettings
    settings: JetControllerSettings
    _twists: VelocityCommands

    def __init__(self, name: str = "controller", **options: Any) -> None:
        super().__init__(name, **options)
        settings, self._body = self.settings, Body(self.description)
        self._period = 1 / settings.rate
        q = stance.at_the_start(self._body, settings.gait).stance.q
        standing = Readings.at_rest(q, self._body.weight / 2)
        Balance(self._body, settings, standing, self._period, np.zeros(4)).step(
            standing
        )  # compiles
        self.balance: Balance | None = None
        self._goal: _Goal | None = None
        self._driver, self._trouble = DriverStatus(), "No joint states yet."
        self._place, self._is_ending = np.zeros(4), False
        self._stamp = self._moved_at = self._reported_at = self._fed_back_at = -math.inf

        self._order = np.array([NAMES.index(joint) for joint in settings.joints])
        self._commands = JointPublisher(self, "joint_commands", settings.joints, 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._senses, self._whereabouts = Senses(self, settings.needs_sensors), Whereabouts(self)
        self._twists = VelocityCommands(self, settings.cmd_vel_type, settings.reference_timeout)
        self._server = GoalServer(self, PerformPhases, "~/perform", self._on_goal, self._on_cancel)
        self.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        subscribe_to_numbers(self, JointState, "joint_states", _STATE, self._on_state, LATEST)
        self.create_timer(1.0, self._diagnose)

    def wind_down(self) -> None:
        self._is_ending = True
        self._come_to_rest("CANCELED", "The controller is ending.")

    def is_idle(self) -> bool:
        return self.balance is None

    def destroy_node(self) -> None:
        if hasattr(self, "_twists"):  # ROS also ends a node that failed to start
            self._twists.close()
        super().destroy_node()

    def _on_driver(self, status: DriverStatus) -> None:
        was_following, self._driver = self._driver.state == DriverStatus.FOLLOWING, status
        if status.state == DriverStatus.FINISHING:
            self._come_to_rest("MOTION_FAILED", status.reason)
        elif status.state != DriverStatus.FOLLOWING and (
            was_following or status.state != DriverStatus.HOLDING
        ):
            self._let_go("MOTION_FAILED", f"The driver stopped following. {status.reason}")

    def _on_goal(self, handle: ServerGoalHandle) -> None:
        goal = _Goal(handle, 0, len(handle.request.phases))
        if self.balance is None or self.balance.gait.is_moving or self._goal or self._is_stopping:
            self._answer(goal, "NOT_READY", self._trouble or "The robot is moving, or stopping.")
            return
        try:
            self.balance.gait.queue = tuple(map(messages.to_phase, handle.request.phases))
        except InputError as error:
            self._answer(goal, "INVALID_GOAL", str(error))
        else:
            self._goal, goal.first = goal, self.balance.gait.finished

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._goal and handle is self._goal.handle:
            self._come_to_rest("CANCELED", "Canceled. The robot has finished its step.")

    @property
    def _is_stopping(self) -> bool:
        return self._is_ending or self._driver.state == DriverStatus.FINISHING

    def _come_to_rest(self, code: str, reason: str) -> None:
        if self.balance:
            self.balance.gait.stop()
        if self._goal and not self._goal.code:
            self._goal.code, self._goal.reason = code, reason

    def _let_go(self, code: str, reason: str) -> None:
        if self.balance:
            self._place = self.balance.gait.feet.mean(axis=0)
        self.balance, self._trouble = None, reason
        if goal := self._goal:
            self._answer(goal, code, f"{goal.reason} {reason}".strip())

    def _answer(self, goal: _Goal, code: str, reason: str) -> None:
        result = PerformPhases.Result(
            error_code=messages.code_number(code or "NONE"), error_msg=reason
        )
        self._server.finish(goal.handle, result, not code)
        if goal is self._goal:
            self._goal = None

    def _engage(self, readings: Readings, is_whole: bool) -> None:
        if self._driver.state != DriverStatus.HOLDING or not is_whole or self._is_ending:
            return
        loads, is_blind = readings.wrenches[:2, 2], not self.settings.needs_sensors
        if is_blind or (readings.attitude[2, 2] > _UPRIGHT and loads.min() > _LEAST_LOAD):
            self.balance = Balance(self._body, self.settings, readings, self._period, self._place)
            self._steering, self._trouble = Steering(self.balance.gait, self.settings.gait), ""
            self._stamp = math.inf
        else:
            self._trouble = "The robot is not upright on both feet."

    def _on_state(self, like: JointState, stamp: float, position: Array, effort: Array) -> None:
        is_whole, readings = self._senses.take_servos(like, position, effort), self._senses.readings
        if silent := self._senses.silent(self.settings.sensor_timeout):
            self._let_go("MOTION_FAILED", f"Nothing is heard on {', '.join(silent)}.")
        elif self.balance is None:
            self._engage(readings, is_whole)
        if (balance := self.balance) is None:
            return
        twist = self._twists.wanted()
        if not (self._goal or self._is_stopping):
            self._steering.follow(twist)
        cycles = max(stamp - self._stamp, self._period) / self._period
        for _ in range(min(round(cycles), _MOST_MISSED)):
            goals = balance.step(readings)
        self._stamp = stamp
        if balance.has_fallen or not math.isfinite(sum(goals.tolist())):
            self._let_go("FELL", "The robot has lost its balance.")
            return
        self._commands.publish(stamp, goals[self._order])
        self._look_back(balance, stamp)

    def _look_back(self, balance: Balance, stamp: float) -> None:
        gait, goal = balance.gait, self._goal
        reports = not 0 <= stamp - self._reported_at < _REPORT_PERIOD - self._period / 2
        if reports:
            self._reported_at = stamp
            self._whereabouts.publish(stamp, balance, self._senses.efforts)
        if gait.is_moving:
            self._moved_at = stamp
            # Feedback waits for a cycle that has no report to make.
            if goal and not (reports or 0 <= stamp - self._fed_back_at < _FEEDBACK_PERIOD):
                self._fed_back_at, done = stamp, gait.finished - goal.first - 1 + gait.progress
                goal.handle.publish_feedback(PerformPhases.Feedback(progress=done / goal.count))
        elif goal:
            self._answer(goal, goal.code, goal.reason)
        elif self._is_stopping and stamp - self._moved_at > _SETTLING:
            self._let_go("MOTION_FAILED", f"It has come to rest. {self._driver.reason}")

    def _diagnose(self) -> None:
        status = DiagnosticStatus(
            name=self.get_fully_qualified_name(), message=self._trouble or "Balancing."
        )
        status.level = DiagnosticStatus.OK if self.balance else DiagnosticStatus.ERROR
        if self.balance:
            learnt = zip(NAMES[:12], 1 / self.balance.joints.compliance, strict=False)
            status.values = [
                KeyValue(key=f"{n} stiffness", value=f"{k:.0f} N m/rad") for n, k in learnt
            ]
        array = DiagnosticArray(status=[status])
        array.header.stamp = to_time(self.now())
        self._diagnostics.publish(array)
