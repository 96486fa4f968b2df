"""The action `take_inventory`: it plans the sweep, and has the controller and counter do it."""

import itertools
import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.action import ActionClient
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import FlyPath, Land, TakeInventory, TakeOff
from roboyard_interfaces.msg import FlightState, Inventory
from roboyard_interfaces.msg import NavigationCodes as Codes
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_nodes.actions import Call, GoalServer
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.messages import seconds
from roboyard_quadrotor.airspace import FACING, Sweep
from roboyard_quadrotor.nodes import display, messages
from roboyard_quadrotor.settings import SweepSettings

_TICK = 0.1  # s
_LOOK = 1.5  # s before a doubtful place
_PATIENCE = 10.0  # s for a node's answer
Steps = Generator[None, None, Any]


class _CutShortError(Exception):
    """Its arguments are the result's code and message."""


class Planner(RobotNode):
    settings_type = SweepSettings
    settings: SweepSettings

    def __init__(self, name: str = "planner", **options: Any) -> None:
        super().__init__(name, **options)
        self._sweep = Sweep(self.settings, self.description)
        self._mission: Steps | None = None
        self._handle: Any = None
        self._pose: Array | None = None
        self._inventory, self._flight = Inventory(), FlightState()
        self._feedback, self._is_cancelled = TakeInventory.Feedback(), False

        self._plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self._plans.publish(display.plan(self.settings.layout, self._sweep.fence, np.empty((0, 4))))
        self.create_subscription(PoseWithCovarianceStamped, "pose", self._on_pose, LATEST)
        self.create_subscription(Inventory, "inventory", self._keeping("_inventory"), LATCHED)
        self.create_subscription(
            FlightState, "driver/flight_state", self._keeping("_flight"), LATCHED
        )
        actions = {TakeOff: "takeoff", FlyPath: "fly_path", Land: "land"}
        self._controller = {kind: ActionClient(self, kind, name) for kind, name in actions.items()}
        self._counter = {o: self.create_client(Trigger, f"counter/{o}") for o in ("start", "stop")}
        self._server = GoalServer(
            self, TakeInventory, "take_inventory", self._on_goal, lambda _: self.wind_down()
        )
        self.create_timer(_TICK, self._tick)

    def wind_down(self) -> None:
        self._is_cancelled = True

    def is_idle(self) -> bool:
        return self._mission is None

    def _keeping(self, attribute: str) -> Callable[[Any], None]:
        return lambda message: setattr(self, attribute, message)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._pose = messages.to_row(message.pose.pose)

    def _on_goal(self, handle: ServerGoalHandle) -> None:
        if self._mission:
            busy = TakeInventory.Result(error_code=Codes.NOT_READY, error_msg="One is being taken.")
            self._server.finish(handle, busy, False)
            return
        self._handle, self._is_cancelled, self._feedback = handle, False, TakeInventory.Feedback()
        self._mission = self._take_inventory()

    def _tick(self) -> None:
        if not self._mission:
            return
        try:
            next(self._mission)
        except StopIteration as end:
            self._mission = None
            self._server.finish(self._handle, end.value, not end.value.error_code)

    def _take_inventory(self) -> Steps:
        result, is_counting = TakeInventory.Result(), False
        try:
            if not (yield from self._until(self._is_ready, _PATIENCE)):
                raise _CutShortError(Codes.NOT_READY, "The pose, controller or counter is missing.")
            yield from self._tell_counter("start")
            is_counting = True
            yield from self._fly()
        except _CutShortError as error:
            result.error_code, result.error_msg = error.args
        for ending in (self._tell_counter("stop"), self._land(result)) if is_counting else ():
            try:
                yield from ending
            except _CutShortError as error:
                if not result.error_code:
                    result.error_code, result.error_msg = error.args
        if is_counting:
            result.inventory = self._inventory
        return result

    def _land(self, result: TakeInventory.Result) -> Steps:
        """A person who has taken over keeps the aircraft."""
        is_ours = self._flight.state not in (FlightState.TAKEN_OVER, FlightState.UNKNOWN)
        if is_ours and result.error_code != Codes.TAKEN_OVER:
            yield from self._do("land", Land, Land.Goal())

    def _is_ready(self) -> bool:
        return (
            self._pose is not None
            and all(client.server_is_ready() for client in self._controller.values())
            and all(client.service_is_ready() for client in self._counter.values())
        )

    def _fly(self) -> Steps:
        assert self._pose is not None
        home, sweep = self._pose, self._sweep
        poses = sweep.poses(home[0])
        above = np.array([*home[:2], poses[0, 2], FACING])
        self._plans.publish(
            display.plan(self.settings.layout, sweep.fence, np.vstack([above, poses]))
        )
        if self._flight.state != FlightState.FLYING:
            yield from self._do("takeoff", TakeOff, TakeOff.Goal(height=float(poses[0, 2])))
        yield from self._follow("sweep", poses)
        doubts = [(item.position.x, item.level) for item in self._inventory.items if item.doubtful]
        for pose in sweep.second_looks(doubts, poses[-1], self.settings.revisits):
            yield from self._follow("revisit", pose[None])
            yield from self._until(lambda: self._is_cancelled, _LOOK)
        yield from self._follow("return", np.append(sweep.fence.nearest(above[:3]), FACING)[None])

    def _follow(self, phase: str, poses: Array) -> Steps:
        length = sum(math.dist(a, b) for a, b in itertools.pairwise(poses[:, :3]))

        def on_feedback(feedback: FlyPath.Feedback) -> None:
            if phase == "sweep":
                self._feedback.progress = max(
                    1 - feedback.distance_remaining / max(length, 0.1), 0.0
                )
            self._feedback.items = len(self._inventory.items)
            if self._handle.is_active:
                self._handle.publish_feedback(self._feedback)

        goal = FlyPath.Goal(poses=[messages.stamped(pose) for pose in poses])
        yield from self._do(phase, FlyPath, goal, on_feedback)

    def _do(self, phase: str, kind: Any, goal: Any, on_feedback: Any = None) -> Steps:
        if self._is_cancelled and kind is not Land:
            raise _CutShortError(Codes.CANCELED, "Cancelled.")
        self._feedback.phase = phase
        self._handle.publish_feedback(self._feedback)
        client = self._controller[kind]
        call = Call(client, goal, on_feedback=on_feedback)
        while not call.done:
            if self._is_cancelled and kind is not Land:
                call.cancel()
            # A controller that has died gives no result, but the driver then lands by itself.
            if self._flight.error_code and self._flight.state == FlightState.LANDED:
                if not (yield from self._until(lambda: call.done, 1.0)):
                    raise _CutShortError(self._flight.error_code, self._flight.reason)
            else:
                yield
        if call.result.error_code:
            raise _CutShortError(call.result.error_code, call.result.error_msg)

    def _tell_counter(self, order: str) -> Steps:
        asked_at = self.now()
        answer = self._counter[order].call_async(Trigger.Request())
        if not (yield from self._until(answer.done, _PATIENCE)):
            raise _CutShortError(Codes.NOT_READY, "The counter does not answer.")
        yield from self._until(lambda: seconds(self._inventory.header.stamp) > asked_at - 1e-3, 1.0)
        if not answer.result().success:
            raise _CutShortError(Codes.NOT_READY, answer.result().message)

    def _until(self, done: Callable[[], bool], timeout: float) -> Steps:
        deadline = self.now() + timeout
        while not done() and self.now() < deadline:
            yield
        return done()
