"""Answers each pose with a velocity. So without poses it is silent, and the driver hovers."""

import functools
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import FlyPath, GoTo, Land, TakeOff
from roboyard_interfaces.msg import FlightState
from roboyard_interfaces.msg import NavigationCodes as Codes
from std_srvs.srv import Trigger

from roboyard_core.arrays import Array
from roboyard_core.rotations import NO_TURN, matrix_of, to_world
from roboyard_devices.flight.supervisor import is_low_battery
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.numeric import NumberPublisher, subscribe_to_numbers
from roboyard_nodes.planar_messages import MAP
from roboyard_nodes.planar_topics import StampedScan, subscribe_to_scans
from roboyard_nodes.silence import SilenceWatch
from roboyard_nodes.velocity_commands import VelocityCommands
from roboyard_quadrotor.airspace import SCANNER, Fence, mount_of, radius_of
from roboyard_quadrotor.guidance import Guidance, rotated
from roboyard_quadrotor.nodes import messages
from roboyard_quadrotor.settings import FlightControllerSettings

_PERIOD = 0.045  # s between commands, at least
_DRIVER_TIMEOUT = 12.0  # s without odometry, after which a goal ends
_FEEDBACK_PERIOD = 0.25  # s
_MOST_POSES, _FASTEST = 10_000, 1.0  # m/s
_FLOOR = 0.1  # m; a beam that ends lower has met the floor
Refusal = tuple[int, str] | None


class FlightController(RobotNode):
    settings_type = FlightControllerSettings
    settings: FlightControllerSettings

    def __init__(self, name: str = "controller", **options: Any) -> None:
        super().__init__(name, **options)
        settings, self._radius = self.settings, radius_of(self.description)
        self._fence = Fence.of(settings.layout, settings.fence, self._radius)
        self._guidance = Guidance(settings, self._fence, self._radius)
        self._scanner = mount_of(self.description, SCANNER)
        self._flight = FlightState(reason="Nothing heard from the driver.")
        self._pose, self._attitude = np.zeros(4), matrix_of(NO_TURN)
        self._stepped_at, self._scanned_at, self._fed_back_at = -math.inf, math.inf, 0.0
        self._goal: tuple[Any, ServerGoalHandle] | None = None
        self._climb_to, self._poses_asked = 0.0, 0

        command = TwistStamped()
        command.header.frame_id = messages.BASE
        fields = ("header.stamp", "twist")
        self._commands = NumberPublisher(self, "driver/command", command, fields, 1)
        self._set_points = messages.RowPublisher(self, "~/set_point")
        self._by_hand = VelocityCommands(
            self, settings.cmd_vel_type, settings.reference_timeout, messages.to_steering
        )
        self.create_subscription(FlightState, "driver/flight_state", self._on_flight, LATCHED)
        subscribe_to_numbers(
            self, PoseWithCovarianceStamped, "pose", ["pose.pose"], self._on_pose, LATEST
        )
        subscribe_to_numbers(
            self, Odometry, "odom", ["twist.twist.linear"], self._on_odometry, LATEST
        )
        subscribe_to_scans(self, "scan", self._on_scan, LATEST)
        self._driver = {o: self.create_client(Trigger, f"driver/{o}") for o in ("takeoff", "land")}
        actions = {"takeoff": TakeOff, "land": Land, "go_to": GoTo, "fly_path": FlyPath}
        self._servers = {
            kind: GoalServer(self, kind, name, functools.partial(self._on_goal, kind), self._cancel)
            for name, kind in actions.items()
        }
        self._silence = SilenceWatch(self, _DRIVER_TIMEOUT, self._on_silence)

    def destroy_node(self) -> None:
        self._by_hand.close()
        super().destroy_node()

    def _is_running(self, *kinds: Any) -> bool:
        return self._goal is not None and self._goal[0] in kinds

    def _answer(self, kind: Any, handle: ServerGoalHandle, code: int, text: str) -> None:
        self._servers[kind].finish(handle, kind.Result(error_code=code, error_msg=text), not code)

    def _end(self, code: int = Codes.NONE, text: str = "") -> None:
        if goal := self._goal:
            self._goal, self._climb_to = None, 0.0
            if code:
                self._guidance.brake()
            self._answer(*goal, code, text)

    def _cancel(self, handle: ServerGoalHandle) -> None:
        """A landing goes on all the same. The goal ends once rclpy has marked it as cancelled."""

        def end() -> None:
            if self._goal and self._goal[1] is handle:
                is_rising = self._is_running(TakeOff) and self._flight.state != FlightState.FLYING
                self._end(Codes.CANCELED, "Cancelled.")
                if is_rising:
                    self._order("land")

        self.executor.create_task(end)

    def _on_goal(self, kind: Any, handle: ServerGoalHandle) -> None:
        goal, poses = handle.request, []
        if kind is TakeOff:
            poses = [np.array([*self._pose[:2], goal.height or self.settings.takeoff_height, 0])]
        elif kind is not Land:
            poses = [self._in_map(pose) for pose in ([goal.pose] if kind is GoTo else goal.poses)]
        speed = getattr(goal, "speed", 0.0)
        if refusal := self._refuse_now(kind) or self._refuse_path(kind, poses, speed):
            return self._answer(kind, handle, *refusal)
        self._end(Codes.CANCELED, "Replaced by a new goal.")
        self._goal, self._poses_asked = (kind, handle), len(poses)
        if kind is Land and self._flight.state == FlightState.LANDED:
            self._order("land")
            self._end()
        elif kind in (TakeOff, Land):
            self._climb_to = poses[0][2] if poses else 0.0
            self._order("takeoff" if poses else "land")
        else:
            self._guidance.follow([self._guidance.set_point, *poses], speed)
        return None

    def _in_map(self, message: PoseStamped) -> Array:
        """NaN if the frame is unknown. A quaternion of zeros keeps the heading."""
        pose, frame, here = messages.to_row(message.pose), message.header.frame_id, self._pose
        if frame == messages.BASE:
            return here + rotated(pose, here[3])
        pose[3] = pose[3] if any(messages.xyzw(message.pose.orientation)) else here[3]
        return pose if frame in ("", MAP) else pose * math.nan

    def _refuse_now(self, kind: Any) -> Refusal:
        flight = self._flight
        if flight.state == FlightState.UNKNOWN:
            return Codes.NOT_READY, flight.reason
        if kind is Land:
            return None
        if flight.error_code:
            return flight.error_code, f"{flight.reason} `roboyard reset` clears that."
        if kind is TakeOff and flight.state != FlightState.LANDED:
            return Codes.NOT_READY, "It is in the air already."
        if kind is not TakeOff and flight.state != FlightState.FLYING:
            return Codes.NOT_FLYING, "It must take off first."
        if self.now() - self._stepped_at > self.settings.pose_timeout:
            return Codes.LOST, "It has no pose, or its lidar has fallen silent."
        return None

    def _refuse_path(self, kind: Any, poses: list[Array], speed: float) -> Refusal:
        if kind is not Land and not (0 < len(poses) <= _MOST_POSES and 0 <= speed <= _FASTEST):
            return Codes.INVALID_GOAL, f"Give 1 to {_MOST_POSES} poses, and at most {_FASTEST} m/s."
        for pose in poses:
            if not np.isfinite(pose).all():
                return Codes.INVALID_GOAL, f"A goal needs numbers, in {MAP} or {messages.BASE}."
            if refusal := self._fence.refusal(pose[:3]):
                return Codes.OUTSIDE_FENCE, refusal
        return None

    def _order(self, order: str) -> None:
        goal = self._goal

        def on_answer(future: Any) -> None:
            if self._goal is goal and not (answer := future.result()).success:
                is_flat = is_low_battery(answer.message)
                self._end(Codes.LOW_BATTERY if is_flat else Codes.NOT_READY, answer.message)

        self._driver[order].call_async(Trigger.Request()).add_done_callback(on_answer)

    def _on_flight(self, flight: FlightState) -> None:
        before, self._flight = self._flight.state, flight
        if flight.state == FlightState.FLYING and before != FlightState.FLYING:
            coast = self._guidance.velocity * self.settings.lead / 2  # it is still climbing
            self._guidance.hold(self._pose + np.append(coast, 0))
            if self._climb_to:
                above = np.array([*self._guidance.set_point[:2], self._climb_to, self._pose[3]])
                self._guidance.follow([self._guidance.set_point, above])
        if self._is_running(Land):
            if flight.state == FlightState.LANDED:
                self._end()
            elif flight.state != before and flight.state != FlightState.LANDING:
                self._end(flight.error_code or Codes.MOTION_FAILED, flight.reason)
        elif flight.error_code or flight.state in (FlightState.LANDING, FlightState.UNKNOWN):
            self._end(flight.error_code or Codes.MOTION_FAILED, flight.reason)
        elif flight.state == FlightState.LANDED and before == FlightState.TAKING_OFF:
            self._end(Codes.MOTION_FAILED, flight.reason)

    def _on_silence(self) -> None:
        self._end(Codes.MOTION_FAILED, "The driver has fallen silent.")

    def _on_odometry(self, _: Odometry, linear: Array) -> None:
        self._silence.heard()
        if math.isfinite(sum(velocity := linear.tolist())):
            self._guidance.velocity = np.array(to_world(self._attitude, velocity))

    def _on_scan(self, heard: StampedScan) -> None:
        self._scanned_at = self.now()
        points = messages.points_of(heard.scan, self._scanner)
        points = points[np.hypot(*points[:, :2].T) > self._radius]  # the rest is the aircraft
        points = points @ np.transpose(self._attitude) + self._pose[:3]
        self._guidance.obstacles = points[points[:, 2] > _FLOOR, :2]

    def _on_pose(self, _: PoseWithCovarianceStamped, given: Array) -> None:
        now, numbers = self.now(), given.tolist()
        if not math.isfinite(sum(numbers)) or now - self._scanned_at > self.settings.scan_timeout:
            return
        self._pose = pose = messages.row_of(numbers)
        self._attitude = matrix_of(numbers[3:])
        if 0 <= (dt := now - self._stepped_at) < _PERIOD:
            return
        self._stepped_at, by_hand = now, self._by_hand.wanted()
        rate = self._fly(dt, by_hand) if self._flight.state == FlightState.FLYING else np.zeros(4)
        forward, left, up, turn = rotated(rate, -pose[3]).tolist()
        self._commands.publish(now, (forward, left, up, 0.0, 0.0, turn))

    def _fly(self, dt: float, by_hand: Array) -> Array:
        guidance, pose, settings = self._guidance, self._pose, self.settings
        if (excess := self._fence.excess(pose[:3])) > settings.fence.tolerance:
            if not self._is_running(Land):
                self._end(
                    Codes.OUTSIDE_FENCE, f"It is {excess:.2f} m outside the fence, and lands."
                )
                self._order("land")
            return guidance.guard(pose, np.zeros(4))
        if by_hand.any() and not self._is_running(Land):
            self._end(Codes.TAKEN_OVER, "Overridden by cmd_vel.")
            return guidance.steer(pose, rotated(by_hand, pose[3]))
        if not 0 <= dt <= settings.pose_timeout:
            guidance.resume(pose, min(abs(dt), 1.0))
            dt = 0.0
        rate = guidance.step(pose, dt)
        self._set_points.publish(self._stepped_at, guidance.set_point)
        if self._is_running(TakeOff, GoTo, FlyPath):
            if guidance.has_arrived(pose):
                self._end()
            elif guidance.held_up > settings.blocked_timeout:
                self._end(Codes.BLOCKED, "Something is in the way, or it cannot keep to its path.")
                guidance.hold(pose)
            elif abs(self._stepped_at - self._fed_back_at) >= _FEEDBACK_PERIOD:
                self._feed_back()
        return rate

    def _feed_back(self) -> None:
        assert self._goal
        (kind, handle), self._fed_back_at = self._goal, self._stepped_at
        left = self._guidance.distance_left(self._pose)
        if kind is GoTo:
            here = messages.stamped(self._pose, self._stepped_at)
            handle.publish_feedback(GoTo.Feedback(current_pose=here, distance_remaining=left))
        elif kind is FlyPath:
            reached = max(self._poses_asked - len(self._guidance.ahead), 0)
            handle.publish_feedback(
                FlyPath.Feedback(poses_reached=reached, distance_remaining=left)
            )
