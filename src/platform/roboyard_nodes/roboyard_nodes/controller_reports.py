"""What the trajectory controller says of itself: its state, and the feedback of its goal."""

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectoryPoint

from roboyard_core.arrays import Array
from roboyard_motion.following import Follower
from roboyard_motion.trajectory import Setpoint
from roboyard_nodes.messages import to_duration, to_time
from roboyard_nodes.numeric import NumberPublisher

_POINTS = ("reference", "feedback", "error", "output")
_FIELDS = (
    "header.stamp",
    *_POINTS,
    *(f"{point}.time_from_start" for point in _POINTS),
)


class Reports:
    def __init__(self, node: Node, joints: list[str]) -> None:
        def point() -> JointTrajectoryPoint:
            zeros = [0.0] * len(joints)
            return JointTrajectoryPoint(positions=zeros, velocities=zeros)

        example = JointTrajectoryControllerState(
            joint_names=joints, **{name: point() for name in _POINTS}
        )
        self._states = NumberPublisher(node, "~/controller_state", example, _FIELDS, 10)
        self._feedback = FollowJointTrajectory.Feedback(joint_names=joints)

    def publish(
        self,
        stamp: float,
        setpoint: Setpoint,
        position: Array,
        velocity: Array,
        follower: Follower | None,
        goal: ServerGoalHandle | None,
    ) -> None:
        progress = follower.time if follower else 0.0
        desired, actual = np.concatenate(setpoint[:2]), np.concatenate((position, velocity))
        error = desired - actual
        self._states.publish(stamp, desired, actual, error, desired, *[progress] * len(_POINTS))
        if not (goal and follower):
            return
        feedback, count, since = self._feedback, len(position), to_duration(progress)
        feedback.header.stamp = to_time(stamp)
        points = feedback.desired, feedback.actual, feedback.error
        for point, values in zip(points, (desired, actual, error), strict=True):
            point.positions, point.velocities = values[:count].tolist(), values[count:].tolist()
            point.time_from_start = since
        if hasattr(feedback, "index"):  # since Kilted
            feedback.index = follower.trajectory.index(follower.time)
        goal.publish_feedback(feedback)
