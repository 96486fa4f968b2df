"""The lifecycle node between ROS and the joints' devices.

Configuring opens the ports and starts `joint_states`. Activating holds the measured position and
lets `joint_commands` through. The rules themselves are in `roboyard_devices.supervisor`.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from roboyard_core.arrays import Array
from roboyard_devices.joints import DeviceError, JointBus, JointSample
from roboyard_devices.supervisor import State, Supervisor
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.joint_states import JOINT_FIELDS, JointPublisher
from roboyard_nodes.messages import to_time
from roboyard_nodes.numeric import subscribe_to_numbers
from roboyard_nodes.settings import DriverSettings

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_RETRY_PERIOD = 0.25  # s
_IDLE_AFTER = 0.6  # s without a new goal; longer than a controller takes to stop and start anew
_LEVELS = {
    State.DISABLED: DiagnosticStatus.WARN,
    State.HOLDING: DiagnosticStatus.WARN,
    State.FOLLOWING: DiagnosticStatus.OK,
    State.FAULT: DiagnosticStatus.ERROR,
    State.FINISHING: DiagnosticStatus.ERROR,
    State.STOPPED: DiagnosticStatus.ERROR,
}


class Driver(LifecycleNodeMixin, RobotNode):
    settings_type = DriverSettings
    settings: DriverSettings

    def __init__(self, name: str = "driver", **options: Any) -> None:
        RobotNode.__init__(self, name, **options)
        LifecycleNodeMixin.__init__(self)
        settings = self.settings
        self._limits = self.description.limits(settings.joints)
        self._bus = self.make_bus()
        self._supervisor = Supervisor(
            self._bus, self._limits, settings.safety, settings.gains, self._announce
        )
        self._configured = self._active = False
        self._meant_to_hold = settings.autostart
        self._status = DriverStatus(state=DriverStatus.DISABLED, reason="Not configured.")
        self._last_goal = b""
        self._moved_at = self.now()
        self._starting = settings.autostart
        self._first_try, self._next_try = math.inf, self.now() + _RETRY_PERIOD

        self._states = JointPublisher(self, "joint_states", settings.joints, 10)
        self._statuses = self.create_publisher(DriverStatus, "~/status", LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        subscribe_to_numbers(self, JointState, "joint_commands", JOINT_FIELDS, self._on_command, 1)
        self._serve("~/emergency_stop", self._emergency_stop)
        self._serve("~/reset", self._reset)
        self._serve("~/reboot", self._reboot)
        self.create_timer(1 / settings.rate, self._cycle)
        self.create_timer(1.0, self._diagnose)
        self._statuses.publish(self._status)

    def make_bus(self) -> JointBus:
        return self.settings.make_joints(dict(zip(self.settings.joints, self._limits, strict=True)))

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            self._bus.connect()
        except DeviceError as error:
            self._bus.close()
            if not self._starting or self.now() - self._first_try >= self.settings.start_patience:
                self._starting = False  # a robot that is plugged in later must not start unasked
                self._announce(State.FAULT, str(error))
            return FAILURE
        self._starting = False
        self._configured = True
        self._announce(State.DISABLED, "Connected, and not enabled.")
        return SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._meant_to_hold = True
        self._active = self._supervisor.enable()
        return SUCCESS if self._active else FAILURE

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = False
        if self._supervisor.enabled:  # somebody asked for this; it was no fault or stop
            self._meant_to_hold = False
            self._supervisor.disable()
        return SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        self._configured = False
        self._bus.close()
        return SUCCESS

    on_shutdown = on_error = on_cleanup

    def wind_down(self) -> None:
        self._starting = False
        self._moved_at = self.now()

    def is_idle(self) -> bool:
        return not self._active or self.now() - self._moved_at > _IDLE_AFTER

    def destroy_node(self) -> None:
        self._supervisor.disable()
        self._bus.close()
        super().destroy_node()
        self._state_machine.destroy_when_not_in_use()

    def _serve(self, name: str, act: Callable[[], tuple[bool, str]]) -> None:
        def respond(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success, response.message = act()
            return response

        self.create_service(Trigger, name, respond)

    def _emergency_stop(self) -> tuple[bool, str]:
        self._supervisor.emergency_stop()
        self._follow_supervisor()
        return True, self._status.reason

    def _reset(self) -> tuple[bool, str]:
        """Back to how it was before the fault or stop, at the measured position."""
        self._follow_supervisor()
        self._supervisor.release_stop()
        if not self._configured and self.trigger_configure() != SUCCESS:
            return False, self._status.reason
        if self._meant_to_hold and not self._active:
            self.trigger_activate()
        elif not self._active:
            self._supervisor.reconnect()
        return self._supervisor.state != State.FAULT, self._status.reason

    def _reboot(self) -> tuple[bool, str]:
        if self._supervisor.enabled:
            return False, "The driver is enabled. Only a stopped robot's devices are rebooted."
        try:
            return True, f"Rebooted: {', '.join(self._bus.reboot()) or 'none was in fault'}."
        except DeviceError as error:
            return False, str(error)

    def _start(self, now: float) -> None:
        """Only the first start is automatic: after a fault, a person decides."""
        self._first_try, self._next_try = min(self._first_try, now), now + _RETRY_PERIOD
        if self.trigger_configure() == SUCCESS:
            self.trigger_activate()

    def _cycle(self) -> None:
        now = self.now()
        # Not a timer of its own: an executor runs timers that are due together in any order.
        if self._starting and now >= self._next_try:
            self._start(now)
        if not self._configured:
            return
        if (sample := self._supervisor.cycle(now)) is not None:
            self._publish(sample, now)
        self._follow_supervisor()

    def _follow_supervisor(self) -> None:
        if self._active and not self._supervisor.enabled:
            self.trigger_deactivate()

    def _publish(self, sample: JointSample, now: float) -> None:
        position, velocity, effort = sample
        joints = None
        if math.isnan(sum(position.tolist())):
            known = ~np.isnan(position)
            joints = tuple(itertools.compress(self.settings.joints, known))
            position, velocity, effort = position[known], velocity[known], effort[known]
        has_effort = not math.isnan(sum(effort.tolist()))
        self._states.publish(now, position, velocity, effort if has_effort else (), joints)

    def _on_command(
        self, like: JointState, stamp: float, position: Array, velocity: Array, effort: Array
    ) -> None:
        now, goal = self.now(), position.tobytes()
        self._supervisor.command(now, stamp, like.name, position, velocity, effort)
        if goal != self._last_goal or any(velocity.tolist()):
            self._last_goal, self._moved_at = goal, now

    def _announce(self, state: State, reason: str) -> None:
        if self._supervisor.state == State.STOPPED:  # whatever else happens, this is the news
            state, reason = self._supervisor.state, self._supervisor.reason
        if (state, reason) == (self._status.state, self._status.reason):
            return
        self._status = DriverStatus(state=int(state), reason=reason)
        self._statuses.publish(self._status)
        if _LEVELS[state] == DiagnosticStatus.ERROR:
            self.get_logger().error(reason)
        else:
            self.get_logger().info(reason)
        self._diagnose()

    def _diagnose(self) -> None:
        state, supervisor = State(self._status.state), self._supervisor
        figures = {
            "refused commands": str(supervisor.refused_commands),
            "limited commands": str(supervisor.limited_commands),
            "doubted readings": str(supervisor.doubted_readings),
        } | self._bus.health()
        self._diagnostics.publish(diagnosis(self, state, self._status.reason, figures))


def diagnosis(
    node: RobotNode, state: State, reason: str, figures: dict[str, str]
) -> DiagnosticArray:
    """Of a driver, whose settings have a `port`."""
    status = DiagnosticStatus(
        level=_LEVELS[state],
        name=node.get_fully_qualified_name(),
        message=reason,
        hardware_id=node.settings.port,
        values=[KeyValue(key=k, value=v) for k, v in ({"state": state.name} | figures).items()],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = to_time(node.now())
    return message
