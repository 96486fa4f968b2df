import numpy as np
import pytest

pytest.importorskip("rclpy")

from roboyard_motion.trajectory import Waypoints
from roboyard_nodes.messages import to_trajectory, to_waypoints


def test_a_trajectory_is_read_by_joint_name_and_holds_the_joints_left_out():
    sent = Waypoints(np.array([0.5, 1.25]), np.array([[1.0, 2], [3, 4]]), np.ones((2, 2)))
    read = to_waypoints(to_trajectory(["c", "a"], sent), ["a", "b", "c"], np.full(3, 7.0))
    assert read.times.tolist() == [0.5, 1.25]
    assert read.positions.tolist() == [[2, 7, 1], [4, 7, 3]]
    assert read.velocities.tolist() == [[1, 0, 1]] * 2
