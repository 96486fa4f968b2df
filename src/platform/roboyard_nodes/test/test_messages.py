import numpy as np
import pytest

pytest.importorskip("rclpy")
from sensor_msgs.msg import JointState

from roboyard_motion.trajectory import Waypoints
from roboyard_nodes.messages import in_joint_order, to_trajectory, to_waypoints


def test_a_trajectory_is_read_by_joint_name_and_holds_the_joints_left_out():
    sent = Waypoints(np.array([0.5, 1.25]), np.array([[1.0, 2], [3, 4]]), np.ones((2, 2)))
    read = to_waypoints(to_trajectory(["c", "a"], sent), ["a", "b", "c"], np.full(3, 7.0))
    assert read.times.tolist() == [0.5, 1.25]
    assert read.positions.tolist() == [[2, 7, 1], [4, 7, 3]]
    assert read.velocities.tolist() == [[1, 0, 1]] * 2


def test_joint_states_are_read_by_name():
    state = JointState(name=["x", "b", "a"], position=[9.0, 2.0, 1.0])
    assert np.array(in_joint_order(state, ["a", "b"])).tolist() == [[1, 2], [0, 0]]


@pytest.mark.parametrize(
    ("names", "position"), [("a", [1.0]), ("ab", [1.0]), ("ab", [1.0, float("nan")])]
)
def test_incomplete_joint_states_are_dropped(names, position):
    assert in_joint_order(JointState(name=list(names), position=position), ["a", "b"]) is None
