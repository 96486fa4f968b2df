"""The trajectory controller and the driver's lifecycle, on the example arm in lock step."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from roboyard_bringup.stack import load_stack
from roboyard_cli import running
from roboyard_cli.running.mover import ACTION
from roboyard_nodes.messages import seconds, to_duration, to_time

Result = FollowJointTrajectory.Result


@pytest.fixture(scope="module")
def stack():
    return load_stack("custom")


@pytest.fixture
def session(stack):
    with running.start(stack) as session:
        session.commands = []
        session.node.create_subscription(JointState, "joint_commands", session.commands.append, 10)
        session.sleep(0.05)
        yield session


def waist(*points, names=("waist",), start=0.0, **options):
    """A goal through points of a time and then the position, velocity and acceleration given."""
    trajectory = JointTrajectory(joint_names=list(names))
    trajectory.header.stamp = to_time(start)
    for time, *values in points:
        fields = dict(
            zip(("positions", "velocities", "accelerations"), ([v] for v in values), strict=False)
        )
        trajectory.points.append(JointTrajectoryPoint(time_from_start=to_duration(time), **fields))
    return FollowJointTrajectory.Goal(trajectory=trajectory, **options)


def send(session, goal, **options):
    return session.send(FollowJointTrajectory, ACTION, goal, **options)


def finish(session, call):
    assert session.wait(lambda: call.done, 10)
    return call.result


def commanded(session):
    return np.array([command.position[0] for command in session.commands])


@pytest.mark.parametrize(
    ("point", "quarter"),
    [((1, 1.0), 0.25), ((1, 1.0, 0.0), 5 / 32), ((1, 1.0, 0.0, 0.0), 53 / 512)],
    ids=["linear", "cubic", "quintic"],
)
def test_interpolation_depends_on_what_the_points_give(session, point, quarter):
    feedback = []
    call = send(session, waist(point), on_feedback=feedback.append)
    assert finish(session, call).error_code == Result.SUCCESSFUL
    positions = commanded(session)
    assert positions[np.flatnonzero(positions)[24]] == pytest.approx(quarter)
    assert session.commands[-1].position[1:] == session.commands[0].position[1:]
    assert feedback[-1].actual.positions[0] == pytest.approx(1, abs=0.05)


def test_a_stamp_sets_the_start(session):
    start = session.now() + 1
    finish(session, send(session, waist((0, 0.0, 0.0), (0.5, 0.3, 0.0), start=start)))
    first = next(command for command in session.commands if command.position[0] > 0)
    assert seconds(first.header.stamp) == pytest.approx(start, abs=0.021)


def test_goals_that_cannot_be_followed_are_rejected_and_nothing_moves(session):
    for goal in (
        waist(),
        waist((1, 0.5), names=["hip"]),
        waist((1, 0.5), names=["waist", "elbow"]),
        waist((1, 0.5), (1, 0.6)),
        waist((1, math.nan)),
        waist((1, 2.81)),
        waist((1, 0.5, 0.2)),
        waist((0.1, 0.5), start=0.01),
        waist((1, 0.5), path_tolerance=[JointTolerance(name="waist", position=-2.0)]),
    ):
        assert finish(session, send(session, goal)) is None
    assert not commanded(session).any()


@pytest.mark.parametrize(
    ("tolerance", "code"),
    [(0.0, Result.PATH_TOLERANCE_VIOLATED), (-1.0, Result.SUCCESSFUL), (2.0, Result.SUCCESSFUL)],
    ids=["default", "none", "wider"],
)
def test_the_path_tolerance(session, tolerance, code):
    too_fast = waist((0.2, 1.5), path_tolerance=[JointTolerance(name="waist", position=tolerance)])
    result = finish(session, send(session, too_fast))
    assert result.error_code == code
    if code:
        assert "waist is off in position" in result.error_string
        session.sleep(0.5)
        assert commanded(session)[-1] < 0.2


def test_the_goal_tolerance_and_its_time(session):
    unreachable = [JointTolerance(name="waist", position=1e-6)]
    goal = waist((0.5, 0.3), goal_tolerance=unreachable, goal_time_tolerance=to_duration(0.5))
    started = session.now()
    assert finish(session, send(session, goal)).error_code == Result.GOAL_TOLERANCE_VIOLATED
    assert session.now() - started == pytest.approx(1.0, abs=0.03)


def test_a_new_goal_displaces_the_old_one_smoothly(session):
    first = send(session, waist((2, 2.0, 0.0)))
    session.sleep(1)
    assert finish(session, send(session, waist((2, 0.0, 0.0)))).error_code == Result.SUCCESSFUL
    assert (first.succeeded, first.result.error_code) == (False, Result.INVALID_GOAL)
    assert np.abs(np.diff(commanded(session), 2)).max() / 0.01**2 < 5


def test_a_cancel_ramps_down(session):
    call = send(session, waist((2, 2.0)))
    session.sleep(0.5)
    session.commands.clear()
    call.cancel()
    finish(session, call)
    speeds = np.diff(commanded(session)) / 0.01
    assert np.diff(speeds).min() / 0.01 == pytest.approx(-10)
    assert (speeds[0], speeds[-1], call.succeeded) == (
        pytest.approx(0.8, abs=0.11),
        pytest.approx(0),
        False,
    )


def test_the_topic_takes_trajectories_and_an_empty_one_stops(session):
    topic = session.node.create_publisher(JointTrajectory, "controller/joint_trajectory", 1)
    topic.publish(waist((2, 2.0)).trajectory)
    session.sleep(0.5)
    topic.publish(JointTrajectory())
    session.sleep(1)
    assert commanded(session)[-1] == pytest.approx(0.55, abs=0.02)


def test_a_driver_that_stops_aborts_the_goal_and_none_is_taken_until_it_is_back(session):
    call = send(session, waist((2, 2.0)))
    session.sleep(0.5)
    session.trigger("driver/emergency_stop")
    assert "Emergency stop" in finish(session, call).error_string
    assert finish(session, send(session, waist((1, 0.0)))) is None
    session.trigger("driver/reset")
    session.sleep(1)
    assert commanded(session)[-1] == pytest.approx(0.48, abs=0.03)
    assert finish(session, send(session, waist((1, 0.0)))).error_code == Result.SUCCESSFUL


def test_without_autostart_the_driver_waits_for_each_transition(stack):
    with running.start(stack.with_values(autostart=False, left_holding=False)) as session:
        driver, shaft = (
            session.nodes["driver"],
            session.nodes["simulator"].rig.servos["waist"].shaft,
        )
        states = []
        session.node.create_subscription(JointState, "joint_states", states.append, 10)
        session.sleep(1)
        assert not states
        driver.trigger_configure()
        session.trigger("driver/emergency_stop")
        session.trigger("driver/reset")
        session.sleep(0.1)
        assert (bool(states), shaft.powered, session.driver.state) == (
            True,
            False,
            DriverStatus.DISABLED,
        )
        driver.trigger_activate()
        session.sleep(0.1)
        assert (shaft.powered, session.driver.state) == (True, DriverStatus.FOLLOWING)


def test_a_goal_may_end_in_the_very_cycle_in_which_an_old_result_expires(session):
    for _ in range(112):
        call = send(session, waist((1, 0.0)))
        for _ in range(10):
            session.step()
    assert finish(session, call).error_code == Result.SUCCESSFUL
