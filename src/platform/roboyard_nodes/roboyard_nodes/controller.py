"""`FollowJointTrajectory`, with the names and behaviour of ros2_control's trajectory controller.

Each joint state is answered with one command, so the driver sets the rate and the time.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action.server import ServerGoalHandle
from rclpy.qos import qos_profile_sensor_data
from roboyard_interfaces.msg import DriverStatus
from trajectory_msgs.msg import JointTrajectory

from roboyard_core.arrays import Array
from roboyard_motion.following import Code, Follower, Tolerances, Verdict
from roboyard_motion.trajectory import Setpoint, Trajectory
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.controller_reports import Reports
from roboyard_nodes.joint_states import JointPublisher, subscribe_to_joints
from roboyard_nodes.messages import seconds, to_waypoints
from roboyard_nodes.settings import ControllerSettings
from roboyard_nodes.silence import SilenceWatch

_IDLE_AFTER = 0.4  # s without a goal: time enough for a planner to send its last move


class TrajectoryController(RobotNode):
    settings_type = ControllerSettings
    settings: ControllerSettings

    def __init__(self, name: str = "controller", **options: Any) -> None:
        super().__init__(name, **options)
        self._joints = self.settings.joints
        self._lower, self._upper = self.description.limits(self._joints).T[:2]
        constraints = [self.settings.constraints.of(joint) for joint in self._joints]
        self._deceleration = np.array([joint.max_deceleration_on_cancel for joint in constraints])
        at_rest = self.settings.constraints.stopped_velocity_tolerance
        self._path_tolerance = np.array([(joint.trajectory, 0.0) for joint in constraints]).T
        self._goal_tolerance = np.array([(joint.goal, at_rest) for joint in constraints]).T

        self._driver = DriverStatus(reason="Nothing heard from the driver.")
        self._position = self._velocity = np.zeros(len(self._joints))
        self._setpoint: Setpoint | None = None
        self._follower: Follower | None = None
        self._accepted: Follower | None = None
        self._goal: ServerGoalHandle | None = None
        self._stamp = self._reported_at = self._busy_at = -math.inf

        self._commands = JointPublisher(self, "joint_commands", self._joints, 1)
        self._reports = Reports(self, self._joints)
        self.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        subscribe_to_joints(
            self, "joint_states", self._joints, self._on_state, qos_profile_sensor_data
        )
        self.create_subscription(JointTrajectory, "~/joint_trajectory", self._on_trajectory, 1)
        self._watch = SilenceWatch(self, self.settings.state_timeout, self._on_silence)
        self._server = GoalServer(
            self,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._begin,
            self._on_cancel,
            self._accepts,
        )

    def wind_down(self) -> None:
        self._busy_at = self.now()
        if self._follower:
            self._follower.stop(self._deceleration)

    def is_idle(self) -> bool:
        return self._follower is None and self.now() - self._busy_at > _IDLE_AFTER

    def _accepts(self, goal: FollowJointTrajectory.Goal) -> bool:
        try:
            self._accepted = self._prepare(goal)
        except ValueError as error:
            self.get_logger().error(f"Rejected a trajectory: {error}.")
            return False
        return True

    def _begin(self, handle: ServerGoalHandle | None) -> None:
        self._end(Verdict(Code.INVALID_GOAL, "Preempted by a new trajectory."))
        self._follower, self._goal = self._accepted, handle

    def _on_trajectory(self, trajectory: JointTrajectory) -> None:
        if not trajectory.points and self._follower:
            self._follower.stop(self._deceleration)
        elif self._accepts(FollowJointTrajectory.Goal(trajectory=trajectory)):
            self._begin(None)

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        if self._follower and handle is self._goal:
            self._follower.stop(self._deceleration)

    def _prepare(self, goal: FollowJointTrajectory.Goal) -> Follower:
        if self._driver.state != DriverStatus.FOLLOWING:
            raise ValueError(f"the driver takes no commands. {self._driver.reason.rstrip('.')}")
        if self._setpoint is None:
            raise ValueError("no joint states have come")
        if goal.multi_dof_trajectory.points:
            raise ValueError("multi-DOF trajectories are not supported")
        held = self._setpoint.position
        waypoints = to_waypoints(goal.trajectory, self._joints, held)
        missing = [joint for joint in self._joints if joint not in goal.trajectory.joint_names]
        if missing and not self.settings.allow_partial_joints_goal:
            raise ValueError(f"it leaves out {', '.join(missing)}")
        if waypoints.velocities is not None and np.abs(waypoints.velocities[-1]).max() > 1e-6:
            raise ValueError("it does not end at rest")
        beyond = (waypoints.positions < np.minimum(self._lower, held)) | (
            waypoints.positions > np.maximum(self._upper, held)
        )
        if beyond.any():
            point, joint = np.argwhere(beyond)[0]
            raise ValueError(f"point {point} is beyond the limits of {self._joints[joint]}")
        if start := seconds(goal.trajectory.header.stamp):
            waypoints = dataclasses.replace(waypoints, times=waypoints.times + start - self.now())
            if waypoints.duration < 0:
                raise ValueError("it ends in the past")

        goal_time = seconds(goal.goal_time_tolerance) or self.settings.constraints.goal_time
        tolerances = Tolerances(
            self._tolerances(self._path_tolerance, goal.path_tolerance),
            self._tolerances(self._goal_tolerance, goal.goal_tolerance),
            goal_time if goal_time > 0 else math.inf,
        )
        return Follower(self._joints, Trajectory(self._setpoint, waypoints), tolerances)

    def _tolerances(self, defaults: Array, given: Sequence[JointTolerance]) -> Array:
        """In a goal, 0 keeps the default and -1 removes it."""
        allowed = defaults.copy()
        for tolerance in given:
            if tolerance.name not in self._joints:
                raise ValueError(f"a tolerance names the unknown joint '{tolerance.name}'")
            for row, value in enumerate((tolerance.position, tolerance.velocity)):
                if not (value >= 0 or value == -1):
                    raise ValueError(f"the tolerance of {tolerance.name} is {value}")
                if value:
                    allowed[row, self._joints.index(tolerance.name)] = value
        return np.where(allowed > 0, allowed, math.inf)

    def _on_driver(self, status: DriverStatus) -> None:
        self._driver = status
        if status.state != DriverStatus.FOLLOWING:
            self._abort(f"The driver stopped following. {status.reason}")

    def _on_silence(self) -> None:
        self._abort(f"No joint states for {self.settings.state_timeout:g} s.")

    def _abort(self, reason: str) -> None:
        self._end(Verdict(Code.PATH_TOLERANCE_VIOLATED, reason))
        self._setpoint = None

    def _on_state(self, stamp: float, position: Array, velocity: Array, _: Array) -> None:
        self._position, self._velocity = position, velocity
        elapsed = min(max(stamp - self._stamp, 0.0), self.settings.longest_step)
        self._stamp = stamp
        self._watch.heard()

        if self._follower:
            verdict = self._follower.update(elapsed, self._position, self._velocity)
            self._setpoint = self._follower.setpoint
            if verdict:
                held = self._position if verdict.code else self._setpoint.position
                self._setpoint = Setpoint.at_rest(held)
                self._end(verdict)
        elif self._setpoint is None or self._driver.state != DriverStatus.FOLLOWING:
            self._setpoint = Setpoint.at_rest(self._position)

        self._commands.publish(stamp, self._setpoint.position, self._setpoint.velocity)
        if not 0 <= stamp - self._reported_at < 1 / self.settings.state_publish_rate:
            self._reported_at = stamp
            self._reports.publish(
                stamp, self._setpoint, position, velocity, self._follower, self._goal
            )

    def _end(self, verdict: Verdict) -> None:
        if self._follower is None:
            return
        if verdict.code == Code.SUCCESSFUL and self._follower.stopped_early:
            canceled = self._goal is None or self._goal.is_cancel_requested
            verdict = verdict if canceled else Verdict(Code.INVALID_GOAL, "Stopped before the end.")
        if verdict.code:
            self.get_logger().warning(verdict.reason)
        if self._goal:
            result = FollowJointTrajectory.Result(
                error_code=int(verdict.code), error_string=verdict.reason
            )
            self._server.finish(self._goal, result, verdict.code == Code.SUCCESSFUL)
        self._follower = self._goal = None
        self._busy_at = self.now()
