"""Moving a running robot's joints from a job."""

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.serialization import deserialize_message

from roboyard_bringup.stack import DRIVER, Stack
from roboyard_cli.running.session import Session
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.timing import straight_move
from roboyard_motion.trajectory import Waypoints
from roboyard_nodes.messages import to_trajectory

ACTION = "controller/follow_joint_trajectory"
_FASTEST_SERVO = 3.0  # rad/s; many a URDF promises more than its servos give
_PATIENCE = 20.0  # s


class Mover:
    """Arrays are in the order of `joints`, the driver's."""

    def __init__(self, session: Session, stack: Stack) -> None:
        driver = stack.settings(DRIVER)
        self.joints: list[str] = driver.joints
        self.limits = stack.description.limits(self.joints)
        ratios = np.array([driver.devices[joint].ratio for joint in self.joints])
        self._speed = np.minimum(self.limits[:, 2], _FASTEST_SERVO / ratios)
        self._session = session
        self._state: bytes | None = None  # serialised, as few are ever read
        session.node.create_subscription(
            JointTrajectoryControllerState,
            "controller/controller_state",
            self._on_state,
            1,
            raw=True,
        )

    def positions(self) -> tuple[Array, Array]:
        """Where the controller holds the joints, and where they are measured to be."""
        for _ in range(2):  # the first may have been on its way for a while
            self._state = None
            if not self._session.wait(lambda: self._state is not None, _PATIENCE):
                raise RoboyardError(
                    f"The controller does not report. {self._session.driver.reason}"
                )
        assert self._state is not None
        state = deserialize_message(self._state, JointTrajectoryControllerState)
        order = [state.joint_names.index(joint) for joint in self.joints]
        held, measured = state.reference.positions, state.feedback.positions
        return np.array(held)[order], np.array(measured)[order]

    def plan(self, goal: Array, pace: float = 0.5) -> Waypoints:
        """A line in joint space, at `pace` times the speed limits. Where `goal` is NaN, stay."""
        held, _ = self.positions()
        return straight_move(held, np.where(np.isnan(goal), held, goal), pace * self._speed)

    def goal(self, waypoints: Waypoints) -> FollowJointTrajectory.Goal:
        return FollowJointTrajectory.Goal(trajectory=to_trajectory(self.joints, waypoints))

    def follow(self, waypoints: Waypoints) -> str:
        """Why it failed or stopped early; empty if it arrived."""
        result = self._session.call(FollowJointTrajectory, ACTION, self.goal(waypoints))
        return result.error_string if result.error_code or self._session.interrupted else ""

    def move_to(self, goal: Array, pace: float = 0.5) -> str:
        return self.follow(self.plan(goal, pace))

    def _on_state(self, state: bytes) -> None:
        self._state = state
