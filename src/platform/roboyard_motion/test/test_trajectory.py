import numpy as np
import pytest
from scipy.interpolate import BPoly

from roboyard_motion.following import Code, Follower, Tolerances
from roboyard_motion.timing import straight_move, time_path
from roboyard_motion.trajectory import Setpoint, Trajectory, Waypoints

UNCHECKED = np.full((2, 2), np.inf)


@pytest.mark.parametrize("orders", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_interpolation_matches_scipys(orders):
    times = np.array([0, 0.4, 1.0, 2.5])
    rows = np.random.default_rng(1).normal(size=(3, 4, 2))
    trajectory = Trajectory(Setpoint(*rows[:, 0]), Waypoints(times[1:], *rows[:orders, 1:]))
    expected = BPoly.from_derivatives(times, rows[:orders].transpose(1, 0, 2))
    for time in np.linspace(0.01, 2.49, 37):
        assert trajectory.sample(time) == pytest.approx(
            np.array([expected(time, n) for n in range(3)])
        )


def test_points_in_the_past_are_skipped_and_the_end_is_held():
    waypoints = Waypoints(np.array([-1.0, 2.0]), np.array([[9.0], [4.0]]))
    trajectory = Trajectory(Setpoint.at_rest(np.zeros(1)), waypoints)
    assert (trajectory.sample(1).position, trajectory.index(1)) == (2, 1)
    assert trajectory.sample(5)[:2] == (4, 0)


@pytest.mark.parametrize(
    ("times", "positions", "cause"),
    [([], [], "no points"), ([1, 1], [[0], [1]], "increase"), ([1], [[np.nan]], "NaN")],
)
def test_malformed_waypoints_are_refused(times, positions, cause):
    with pytest.raises(ValueError, match=cause):
        Waypoints(np.array(times), np.array(positions))


def test_a_straight_move_takes_the_time_of_the_trapezoid():
    timed = time_path(np.linspace(0, 2, 60)[:, None], np.array([1.0]), np.array([4.0]))
    assert timed.duration == pytest.approx(2 / 1 + 1 / 4, rel=0.01)


def test_a_curved_path_keeps_within_the_limits():
    angles = np.linspace(0, 6, 80)
    speed, acceleration = np.array([1.0, 0.5]), np.array([2.0, 1.0])
    timed = time_path(np.column_stack([np.sin(angles), 1 - np.cos(angles)]), speed, acceleration)
    trajectory = Trajectory(Setpoint.at_rest(np.zeros(2)), timed)
    _, velocities, accelerations = np.abs(
        [trajectory.sample(time) for time in np.arange(0, timed.duration, 0.01)]
    ).max(axis=0)
    assert velocities == pytest.approx(speed, rel=0.02)
    assert (accelerations < 1.15 * acceleration).all()


def test_a_stop_stays_on_the_path_and_brakes_at_the_given_rate():
    line = Waypoints(np.array([10.0]), np.array([[10.0, 5.0]]))
    trajectory = Trajectory(Setpoint.at_rest(np.zeros(2)), line)
    follower = Follower("ab", trajectory, Tolerances(UNCHECKED, UNCHECKED, 1))
    follower.update(1.0, *follower.setpoint[:2])
    follower.stop(np.array([2.0, 2.0]))
    while (verdict := follower.update(0.001, *follower.setpoint[:2])) is None:
        pass
    assert verdict.code == Code.SUCCESSFUL
    assert follower.stopped_early
    # From 1 rad/s at 2 rad/s², the faster joint needs v² / 2a.
    assert follower.setpoint.position == pytest.approx([1.25, 0.625], abs=0.002)


@pytest.mark.parametrize("distance", [0.0, 1e-5, 0.1, 0.8, 3.0])
def test_a_straight_move_arrives_within_its_speed_and_ramp(distance):
    move = straight_move(
        np.zeros(2), np.array([distance, -distance]), np.array([4.0, 2.0]), ramp=0.4
    )
    trajectory = Trajectory(Setpoint.at_rest(np.zeros(2)), move)
    peaks = np.abs([trajectory.sample(t) for t in np.linspace(0, move.duration, 200)]).max(axis=0)
    assert move.positions[-1].tolist() == [distance, -distance]
    assert (peaks[:, 1] <= np.array([distance, 2, 2 / 0.4]) + 1e-6).all()
