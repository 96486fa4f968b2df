"""A planner's view of the robot: where the joints are, and a way to move them."""

from collections.abc import Callable

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.action import ActionClient
from rclpy.serialization import deserialize_message
from roboyard_interfaces.msg import DriverStatus

from roboyard_core.arrays import Array
from roboyard_motion.trajectory import Waypoints
from roboyard_nodes.actions import Call
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.messages import to_trajectory
from roboyard_nodes.silence import SilenceWatch

_PATIENCE = 2.0  # s without a report, after which the controller is taken for gone


class JointClient:
    """Runs one trajectory at a time on the node named `controller`."""

    def __init__(self, node: RobotNode, joints: list[str]) -> None:
        self._joints = joints
        self._state: bytes | None = None  # serialised, as few are ever read
        self._driver = DriverStatus(reason="Nothing heard from the driver.")
        self._call: Call | None = None
        self._on_done: Callable[[str], None] | None = None
        self._ended: str | None = None
        self._client = ActionClient(
            node, FollowJointTrajectory, "controller/follow_joint_trajectory"
        )
        node.create_subscription(
            JointTrajectoryControllerState,
            "controller/controller_state",
            self._on_state,
            1,
            raw=True,
        )
        node.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        self._watch = SilenceWatch(node, _PATIENCE, self._on_silence)

    def obstacle(self) -> str:
        """Why the joints cannot be moved now; empty if they can."""
        if self._driver.state != DriverStatus.FOLLOWING:
            return f"The driver takes no commands. {self._driver.reason}"
        if self._state is None or not self._client.server_is_ready():
            return "The controller does not answer."
        return ""

    @property
    def position(self) -> Array:
        """Where the controller holds the joints. Known whenever there is no `obstacle`."""
        assert self._state is not None
        state = deserialize_message(self._state, JointTrajectoryControllerState)
        held = dict(zip(state.joint_names, state.reference.positions, strict=True))
        return np.array([held[joint] for joint in self._joints])

    def move(self, waypoints: Waypoints, on_done: Callable[[str], None]) -> None:
        """`on_done` gets the reason for a failure, or an empty string, once `position` is fresh."""
        goal = FollowJointTrajectory.Goal(trajectory=to_trajectory(self._joints, waypoints))
        self._on_done, self._ended = on_done, None
        self._call = Call(self._client, goal, self._on_result)

    def stop(self) -> None:
        if self._call:
            self._call.cancel()

    def _on_result(self, call: Call) -> None:
        if call is not self._call:
            return
        if call.result is None:
            self._ended = self.obstacle() or "The controller rejected the trajectory."
        else:
            self._ended = "" if call.succeeded else call.result.error_string or "Stopped."

    def _on_state(self, state: bytes) -> None:
        self._state = state
        self._watch.heard()
        if self._ended is not None:
            self._finish(self._ended)

    def _on_driver(self, status: DriverStatus) -> None:
        self._driver = status
        if self._call and status.state != DriverStatus.FOLLOWING:
            self._ended = self.obstacle()  # the result may never come, if the controller has died

    def _on_silence(self) -> None:
        self._state = None
        self.stop()
        self._finish(self._ended or self.obstacle())

    def _finish(self, failure: str) -> None:
        on_done, self._on_done, self._call, self._ended = self._on_done, None, None, None
        if on_done:
            on_done(failure)
