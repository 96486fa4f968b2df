"""One goal of the servo node, and what can be seen of it from outside."""

import inspect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from roboyard_interfaces.action import ServoMarker

from roboyard_arm.jobs.cell import Setup
from roboyard_arm.jobs.running_cell import Cell
from roboyard_arm.links import MARKER
from roboyard_arm.nodes.point_sensor import to_pose
from roboyard_arm.servoing.scenario import FRAME_RATE, Course
from roboyard_core.arrays import Array
from roboyard_motion.rigid import invert
from roboyard_nodes.messages import seconds
from roboyard_vision.messages import to_matrix

_CODES = {code: name for name, code in inspect.getmembers(ServoMarker.Result) if type(code) is int}


@dataclass(frozen=True)
class Run:
    """Times count from when the goal was sent. Poses are in the first camera's optical frame."""

    code: str  # empty if it arrived
    reason: str
    duration: float  # until the arm had come to rest
    distance: float  # m and rad to the goal, by the cameras; NaN if they never saw the marker
    angle: float
    times: Array  # of the pictures
    poses: Array
    pixels: Array
    joint_times: Array
    speeds: Array  # that the controller commanded
    true_times: Array  # in simulation
    true_poses: Array

    def true_course(self, goal: Array) -> Course:
        return Course(self.true_times, self.true_poses, goal)

    @property
    def acceleration(self) -> float:
        """The largest of any joint, between two of the controller's reports."""
        rates = np.diff(self.speeds, axis=0) / np.diff(self.joint_times)[:, None]
        return float(np.abs(rates).max(initial=0))


def true_marker(cell: Cell, setup: Setup) -> Array:
    """In simulation, for scoring."""
    camera = setup.stack.settings("cameras").optics(setup.stack.settings("servo").cameras[0])
    return invert(camera.pose()) @ cell.true_pose(MARKER)


def steer(cell: Cell, setup: Setup, goal: Array, method: str = "") -> Run:
    """`goal` is a pose or the corners' pixels. Ctrl-C cancels it."""
    session, start = cell.session, cell.session.now()
    seen: list[Any] = []
    states: list[JointTrajectoryControllerState] = []
    true_times: list[float] = []
    true_poses: list[Array] = []

    def score(period: float = 1 / FRAME_RATE) -> None:
        last = true_times[-1] if true_times else -math.inf
        if setup.is_simulated and session.now() - start >= last + period:
            true_times.append(session.now() - start)
            true_poses.append(true_marker(cell, setup))

    request = ServoMarker.Goal(method=method)
    if goal.shape == (4, 4):
        request.goal_pose = to_pose(goal)
    else:
        request.goal_pixels = goal.ravel().tolist()
    reports = session.node.create_subscription(
        JointTrajectoryControllerState, "controller/controller_state", states.append, 10
    )
    session.watchers.append(score)
    try:
        result = session.call(ServoMarker, "servo_marker", request, seen.append)
        duration = session.now() - start
        session.wait(lambda: False, setup.stack.settings("planner").settle)
        score(0.0)
    finally:
        session.watchers.remove(score)
        session.node.destroy_subscription(reports)

    order = [setup.stack.settings("controller").joints.index(name) for name in setup.chain.names]
    poses = [to_matrix(each.marker.pose.position, each.marker.pose.orientation) for each in seen]
    return Run(
        code=_CODES[result.error_code] if result.error_code else "",
        reason=result.error_msg,
        duration=duration,
        distance=result.distance,
        angle=result.angle,
        times=np.array([seconds(each.marker.header.stamp) for each in seen]) - start,
        poses=np.reshape(poses, (-1, 4, 4)),
        pixels=np.reshape([each.pixels[:8] for each in seen], (-1, 4, 2)),
        joint_times=np.array([seconds(state.header.stamp) for state in states]) - start,
        speeds=np.reshape([s.reference.velocities for s in states], (-1, len(order)))[:, order],
        true_times=np.array(true_times),
        true_poses=np.reshape(true_poses, (-1, 4, 4)),
    )
