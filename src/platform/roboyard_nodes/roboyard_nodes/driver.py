"""The lifecycle node between ROS and a bus of joints.

Configuring opens the port and starts `joint_states`. Activating holds the measured position and
lets `joint_commands` through. The rules themselves are in `roboyard_devices.supervisor`.
"""

from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn
from sensor_msgs.msg import JointState

from roboyard_devices.dynamixel.driver import DynamixelJoints
from roboyard_devices.joints import DeviceError, JointBus
from roboyard_devices.supervisor import State, Supervisor
from roboyard_interfaces.msg import DriverStatus
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.messages import seconds, to_time
from roboyard_nodes.settings import DriverSettings, DynamixelDriverSettings

_RETRY_PERIOD = 0.25  # s
_START_PATIENCE = 3.0  # s; a port that is still missing after this long is reported
_IDLE_AFTER = 0.6  # s without a new goal; longer than a controller takes to stop and start anew
_LEVELS = {
    State.DISABLED: DiagnosticStatus.WARN,
    State.HOLDING: DiagnosticStatus.WARN,
    State.FOLLOWING: DiagnosticStatus.OK,
    State.FAULT: DiagnosticStatus.ERROR,
}


class DriverNode(LifecycleNodeMixin, RobotNode):
    """A family of devices subclasses this, and supplies `make_bus`."""

    settings: DriverSettings

    def __init__(self, name: str = "driver", **options: Any) -> None:
        RobotNode.__init__(self, name, **options)
        LifecycleNodeMixin.__init__(self)
        joints = self.settings.joints
        self._bus = self.make_bus()
        self._supervisor = Supervisor(
            self._bus, joints, self.description.limits(joints), self.settings.safety, self._announce
        )
        self._connected = self._active = False
        self._status = DriverStatus(state=DriverStatus.DISABLED, reason="Not configured.")
        self._state = JointState(name=joints)
        self._last_goal: Sequence[float] = ()
        self._moved_at = self.now()
        self._failed_starts = 0

        self._states = self.create_publisher(JointState, "joint_states", 10)
        self._statuses = self.create_publisher(DriverStatus, "~/status", LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(JointState, "joint_commands", self._on_command, 1)
        self.create_timer(1 / self.settings.rate, self._cycle)
        self.create_timer(1.0, self._diagnose)
        self._starter = self.create_timer(_RETRY_PERIOD, self._start)
        if not self.settings.autostart:
            self._starter.cancel()
        self._statuses.publish(self._status)

    def make_bus(self) -> JointBus:
        raise NotImplementedError

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            self._bus.connect()
        except DeviceError as error:
            starting = not self._starter.is_canceled()
            if not starting or self._failed_starts * _RETRY_PERIOD >= _START_PATIENCE:
                self._announce(State.FAULT, str(error))
            return TransitionCallbackReturn.FAILURE
        self._starter.cancel()
        self._connected = True
        self._announce(State.DISABLED, "Connected, and not enabled.")
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = self._supervisor.enable()
        return TransitionCallbackReturn.SUCCESS if self._active else TransitionCallbackReturn.FAILURE

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = False
        self._supervisor.disable()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        self._connected = False
        self._bus.close()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def wind_down(self) -> None:
        self._starter.cancel()
        self._moved_at = self.now()

    def is_idle(self) -> bool:
        return not self._active or self.now() - self._moved_at > _IDLE_AFTER

    def destroy_node(self) -> None:
        self._supervisor.disable()
        self._bus.close()
        super().destroy_node()

    def _start(self) -> None:
        """Only the first start is automatic: after a fault, a person decides."""
        if self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()
        else:
            self._failed_starts += 1

    def _cycle(self) -> None:
        if not self._connected:
            return
        now = self.now()
        if (sample := self._supervisor.cycle(now)) is not None:
            state = self._state
            state.header.stamp.sec, state.header.stamp.nanosec = divmod(round(now * 1e9), 10**9)
            state.position = sample.position.tolist()
            state.velocity = sample.velocity.tolist()
            state.effort = sample.effort.tolist()
            self._states.publish(state)
        if self._active and not self._supervisor.enabled:
            self.trigger_deactivate()

    def _on_command(self, command: JointState) -> None:
        now = self.now()
        self._supervisor.command(now, seconds(command.header.stamp), command.name, command.position)
        if command.position != self._last_goal:
            self._last_goal, self._moved_at = command.position, now

    def _announce(self, state: State, reason: str) -> None:
        if (state, reason) == (self._status.state, self._status.reason):
            return
        self._status = DriverStatus(state=int(state), reason=reason)
        self._statuses.publish(self._status)
        if state == State.FAULT:
            self.get_logger().error(reason)
        else:
            self.get_logger().info(reason)
        self._diagnose()

    def _diagnose(self) -> None:
        state = State(self._status.state)
        figures = {
            "state": state.name,
            "refused commands": str(self._supervisor.refused_commands),
            "limited commands": str(self._supervisor.limited_commands),
        } | self._bus.health()
        status = DiagnosticStatus(
            level=_LEVELS[state],
            name=self.get_fully_qualified_name(),
            message=self._status.reason,
            hardware_id=self.settings.port,
            values=[KeyValue(key=key, value=value) for key, value in figures.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = to_time(self.now())
        self._diagnostics.publish(message)


class DynamixelDriver(DriverNode):
    settings_type = DynamixelDriverSettings
    settings: DynamixelDriverSettings

    def make_bus(self) -> JointBus:
        joints = map(self.description.joint, self.settings.joints)
        ranges = {joint.name: (joint.lower, joint.upper) for joint in joints}
        return DynamixelJoints(self.settings.port, self.settings.bus, ranges, self.settings.rate)
