"""The planner's actions, through the whole stack."""

import contextlib

import pytest

pytest.importorskip("rclpy")
from geometry_msgs.msg import PoseStamped, TwistStamped
from roboyard_interfaces.action import CrossDoor, GoTo, Survey
from roboyard_interfaces.msg import NavigationCodes as Codes

from roboyard_mecanum.jobs import driving
from roboyard_mecanum.trials import robot, trips, tunnels
from roboyard_motion.planar import Pose
from roboyard_nodes.planar_messages import stamped_pose


@contextlib.contextmanager
def started(**values):
    with driving.start(robot(11, **values)) as (session, run):
        yield session, run.rig.world


def goal(x, y, yaw=0.0, frame="odom"):
    return GoTo.Goal(pose=stamped_pose(Pose(x, y, yaw), frame))


def test_without_a_map_a_goal_pose_replaces_a_goal_and_is_reached():
    with started() as (session, world):
        poses = session.node.create_publisher(PoseStamped, "goal_pose", 1)
        first = session.send(GoTo, "go_to", goal(3.0, 0.0))
        assert session.wait(lambda: world.pose.x > 0.1, 5)
        poses.publish(goal(0.5, 0.6, 0.5).pose)
        assert session.wait(lambda: first.done, 1)
        assert first.result.error_code == Codes.CANCELED
        assert session.wait(session.nodes["planner"].is_idle, 10)
        assert world.pose == pytest.approx((0.5, 0.6, 0.5), abs=0.04)


def test_an_operator_overrides_a_goal_and_a_cancel_ends_at_rest():
    with started() as (session, world):
        commands = session.node.create_publisher(TwistStamped, "cmd_vel", 1)
        call = session.send(GoTo, "go_to", goal(3.0, 0.0))
        session.watchers.append(lambda: commands.publish(TwistStamped()))
        session.sleep(1.6)
        assert world.pose.distance < 0.002
        session.watchers.pop()
        assert session.wait(lambda: world.pose.x > 0.3, 5)
        assert session.call(Survey, "survey", Survey.Goal()).error_code == Codes.NOT_READY
        call.cancel()
        assert session.wait(lambda: call.done, 3)
        assert call.result.error_code == Codes.CANCELED
        assert abs(world.data.qvel[0]) < 0.02


def test_each_way_to_fail_has_its_code():
    with started(patience=1.0, **{"obstacles.drum": [1.2, 0.0, 0.1]}) as (session, world):
        for action, name, request, code in (
            (GoTo, "go_to", goal(1.0, 0.0, frame="camera"), Codes.INVALID_GOAL),
            (GoTo, "go_to", goal(float("nan"), 0.0), Codes.INVALID_GOAL),
            (GoTo, "go_to", goal(1.0, 0.0, frame="map"), Codes.INVALID_GOAL),
            (GoTo, "go_to", goal(1.2, 0.0), Codes.BLOCKED),
            (Survey, "survey", Survey.Goal(), Codes.INVALID_GOAL),
            (CrossDoor, "cross_door", CrossDoor.Goal(), Codes.NO_DOOR),
        ):
            result = session.call(action, name, request)
            assert result.error_code == code, result.error_msg
        assert world.pose.distance < 0.005
        call = session.send(GoTo, "go_to", goal(-3.0, 0.0))
        assert session.wait(lambda: world.pose.distance > 0.05, 3)
        session.trigger("driver/emergency_stop")
        assert session.wait(lambda: call.done, 3)
        assert call.result.error_code == Codes.MOTION_FAILED


@pytest.mark.parametrize(
    ("values", "code"),
    [({}, ""), ({"arm_out": True}, "ARM_OUT"), ({"door_width": 0.36}, "GAP_TOO_NARROW")],
)
def test_a_door_is_crossed_or_refused_without_contact(values, code):
    passage = tunnels.door(11, **values)
    assert (passage.code, passage.is_through) == (code, not code)
    assert passage.clearance > 0.01


def test_three_wheels_keep_to_the_line():
    assert trips.on_three_wheels(11, "rear_left_wheel", length=2.0) < 0.02
