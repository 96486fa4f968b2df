"""The node between ROS and the aircraft. The rules are in `roboyard_devices.flight.supervisor`."""

import math
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from roboyard_interfaces.msg import DriverStatus, FlightState
from sensor_msgs.msg import BatteryState, Imu, Range
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from roboyard_core.arrays import Array
from roboyard_core.rotations import about_z, heading_of
from roboyard_devices.flight.aircraft import Aircraft, Motion, Phase, Ranging, Steering
from roboyard_devices.flight.supervisor import FlightSupervisor
from roboyard_devices.mavlink.autopilot import Autopilot
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.battery import battery_state
from roboyard_nodes.driver import diagnosis
from roboyard_nodes.messages import seconds, to_time
from roboyard_nodes.numeric import NumberPublisher, subscribe_to_numbers
from roboyard_nodes.planar_messages import MAP, ODOM
from roboyard_nodes.transforms import TfPublisher
from roboyard_quadrotor import bebop
from roboyard_quadrotor.airspace import SONAR
from roboyard_quadrotor.nodes import messages
from roboyard_quadrotor.settings import AUTOPILOT, FlightDriverSettings

_IMU_FIELDS = ("header.stamp", "orientation", "angular_velocity", "linear_acceleration")
_SONAR_CONE = 0.5  # rad
_LAST_WORDS = 1.5  # s in which an order to land is repeated, if the node must end


class FlightDriver(RobotNode):
    settings_type = FlightDriverSettings
    settings: FlightDriverSettings

    def __init__(self, name: str = "driver", **options: Any) -> None:
        super().__init__(name, **options)
        self.aircraft = self.make_aircraft()
        self._supervisor = FlightSupervisor(self.aircraft, self.settings.safety)
        self._told: dict[str, object] = {}  # what each topic carried last
        self._diagnosed_at, self._ends_at = -math.inf, math.inf
        odometry, imu = Odometry(child_frame_id=messages.BASE), Imu()
        odometry.header.frame_id, imu.header.frame_id = ODOM, "imu_link"
        self._odometry = NumberPublisher(self, "odom", odometry, messages.MOTION, 10)
        self._imu = NumberPublisher(self, "imu", imu, _IMU_FIELDS, 10)
        self._edge = TfPublisher(self, [(ODOM, messages.BASE)])
        self._topics = {
            topic: self.create_publisher(kind, topic, quality)
            for topic, kind, quality in (
                ("~/status", DriverStatus, LATCHED),
                ("~/flight_state", FlightState, LATCHED),
                ("sonar", Range, 10),
                ("battery_state", BatteryState, 10),
                ("diagnostics", DiagnosticArray, 10),
            )
        }
        fields = ("header.stamp", "twist")
        subscribe_to_numbers(self, TwistStamped, "~/command", fields, self._on_command, LATEST)
        if self.settings.send_pose:
            self.create_subscription(PoseStamped, "external_pose", self._on_pose, LATEST)
        supervisor, height = self._supervisor, self.settings.takeoff_height
        self._serve("~/takeoff", lambda: supervisor.take_off(height)[1])
        self._serve("~/land", supervisor.land)
        self._serve("~/emergency_stop", supervisor.emergency_stop)
        self._serve("~/reset", supervisor.reset)
        self._serve("emergency", supervisor.cut_motors)
        self.create_timer(1 / self.settings.rate, self._cycle)

    def make_aircraft(self) -> Aircraft:
        settings = self.settings
        if not settings.is_bebop:
            return Autopilot(settings.ports()[AUTOPILOT], settings.mavlink, settings.rate)
        prefix = settings.bebop.namespace
        orders = {
            order: self.create_publisher(Empty, f"{prefix}/{order}", 1)
            for order in (bebop.TAKE_OFF, bebop.LAND, bebop.CUT)
        }
        sticks, twist = self.create_publisher(Twist, f"{prefix}/cmd_vel", 1), Twist()

        def push(steering: Steering) -> None:
            messages.set_steering(twist, steering)
            sticks.publish(twist)

        def hear(odometry: Odometry) -> None:
            # Its picture and its velocity are level however it tilts, so base_link is too.
            turn = odometry.pose.pose.orientation
            messages.set_xyzw(turn, about_z(heading_of(messages.xyzw(turn))))
            if motion := messages.to_motion(odometry):
                aircraft.hear(motion, self.now())

        aircraft = bebop.Bebop(settings.bebop, lambda order: orders[order].publish(Empty()), push)
        self.create_subscription(Odometry, f"{prefix}/odom", hear, LATEST)
        return aircraft

    def wind_down(self) -> None:
        self._supervisor.wind_down()
        self._ends_at = self.now() + _LAST_WORDS

    def is_idle(self) -> bool:
        is_ours = self.aircraft.phase in (Phase.TAKING_OFF, Phase.FLYING, Phase.LANDING)
        return not is_ours or self.now() > self._ends_at

    def destroy_node(self) -> None:
        self.aircraft.close()
        super().destroy_node()

    def _serve(self, name: str, act: Callable[[], str | None]) -> None:
        """`act` gives the reason for which it refuses, if it does."""

        def respond(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            refusal = act()
            self._cycle()
            return Trigger.Response(success=not refusal, message=refusal or self._supervisor.reason)

        self.create_service(Trigger, name, respond)

    def _on_command(self, like: TwistStamped, stamp: float, twist: Array) -> None:
        forward, left, up, *_, turn = twist.tolist()
        self._supervisor.command(self.now(), stamp, Steering(forward, left, up, turn))

    def _on_pose(self, message: PoseStamped) -> None:
        position, turn = messages.xyz(message.pose.position), message.pose.orientation
        if message.header.frame_id in ("", MAP):
            self.aircraft.tell_pose(seconds(message.header.stamp), position, messages.xyzw(turn))

    def _is_new(self, topic: str, value: object) -> bool:
        is_new, self._told[topic] = value != self._told.get(topic), value
        return is_new

    def _cycle(self) -> None:
        now, aircraft, supervisor = self.now(), self.aircraft, self._supervisor
        supervisor.cycle(now)
        reason = supervisor.reason if supervisor.is_latched else aircraft.reason
        if self._is_new("~/flight_state", (aircraft.phase, reason, supervisor.cause)):
            state, code = int(aircraft.phase), int(supervisor.cause)
            self._topics["~/flight_state"].publish(
                FlightState(state=state, reason=reason, error_code=code)
            )
        if self._is_new("~/status", (supervisor.state, supervisor.reason)):
            status = DriverStatus(state=int(supervisor.state), reason=supervisor.reason)
            self._topics["~/status"].publish(status)
            self.get_logger().info(supervisor.reason)
            self._diagnosed_at = -math.inf
        if aircraft.motion and self._is_new("odom", aircraft.motion):
            self._publish_motion(aircraft.motion)
        if aircraft.ranging and self._is_new("sonar", aircraft.ranging):
            self._publish_ranging(aircraft.ranging)
        if abs(now - self._diagnosed_at) >= 1:
            self._diagnose(now)

    def _publish_motion(self, motion: Motion) -> None:
        stamp, pose, twist = messages.motion_numbers(motion)
        self._odometry.publish(stamp, pose, twist)
        self._edge.publish(stamp, pose)
        if self.aircraft.acceleration:
            self._imu.publish(stamp, motion.attitude, motion.rates, self.aircraft.acceleration)

    def _publish_ranging(self, ranging: Ranging) -> None:
        stamp, distance, least, most = ranging
        message = Range(field_of_view=_SONAR_CONE, min_range=least, max_range=most)
        message.header.stamp, message.header.frame_id = to_time(stamp), SONAR
        message.range = (
            -math.inf if distance < least else math.inf if distance >= most else distance
        )
        self._topics["sonar"].publish(message)

    def _diagnose(self, now: float) -> None:
        self._diagnosed_at, supervisor = now, self._supervisor
        figures = {
            "flight": self.aircraft.phase.name,
            "refused commands": str(supervisor.refused_commands),
            "limited commands": str(supervisor.limited_commands),
        } | self.aircraft.health()
        report = diagnosis(self, supervisor.state, supervisor.reason, figures)
        self._topics["diagnostics"].publish(report)
        voltage, current, charge = self.aircraft.battery
        battery = battery_state(now, charge, voltage=voltage, current=current)
        self._topics["battery_state"].publish(battery)
