"""Saturation, ramps and the stop zone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_mecanum.governor import Governor
from roboyard_mecanum.kinematics import Kinematics
from roboyard_mecanum.settings import Limits, StopZone
from roboyard_mecanum.stop_zone import Guard
from roboyard_motion.planar import Pose
from roboyard_motion.polyline import resample
from roboyard_motion.walls import point_clearances

STEP = 0.01  # s


def twists(most):
    return st.tuples(*[st.floats(-most, most, allow_subnormal=False)] * 3).map(np.array)


def govern(chassis, walls=()):
    guard = Guard(chassis.box, StopZone())
    guard.points = np.vstack([np.empty((0, 2)), *(resample(np.array(w), 0.005) for w in walls)])
    return Governor(chassis, Kinematics(chassis.matrix()), Limits(), guard), guard.points


def drive(governor, commands, duration):
    poses = [Pose()]
    for twist in commands:
        for _ in range(round(duration / STEP)):
            governor.step(tuple(map(float, twist)), poses[-1], STEP)
            poses.append(poses[-1].along(governor.twist, STEP))
    return np.array(poses)


@given(st.one_of(twists(5), twists(1e308)))
def test_saturation_keeps_the_direction_and_every_limit(chassis, twist):
    given = np.array(govern(chassis)[0].saturate(tuple(twist.tolist())))
    assert np.abs(chassis.matrix() @ given).max() <= chassis.wheel_speed
    assert np.hypot(*given[:2]) <= 1.6 + 1e-9
    assert abs(given[2]) <= 2 + 1e-9
    if twist.any():
        assert given / np.abs(given).max() == pytest.approx(twist / np.abs(twist).max())


@pytest.mark.parametrize(("asked", "given"), [(1.59, 1.59), (1.61, 1.6)])
def test_the_speed_limit_from_both_sides(chassis, asked, given):
    assert govern(chassis)[0].saturate((asked, 0, 0))[0] == pytest.approx(given)


def test_a_start_keeps_the_direction_and_the_acceleration(chassis):
    governor, _ = govern(chassis)
    drive(governor, [(0.8, -0.4, 0.0)], 0.3)
    assert governor.twist == pytest.approx([0.2, -0.1, 0.0])


@given(st.lists(twists(3), min_size=3, max_size=3))
def test_no_commands_take_it_into_a_wall(chassis, commands):
    room = [(-1.5, -0.6), (2.0, -0.6), (2.0, 0.9), (-1.5, 0.9), (-1.5, -0.6)]
    governor, points = govern(chassis, [room, [(0.8, 0.3), (0.8, 0.9)]])
    assert point_clearances(points, drive(governor, commands, 1.5)[::5], *chassis.box).min() > 0


def test_it_stops_at_the_margin_and_can_then_back_away(chassis):
    governor, _ = govern(chassis, [[(4.0, -1.0), (4.0, 1.0)]])
    poses = drive(governor, [(9, 0, 0), (-0.2, 0, 0)], 7.0)
    assert 4 - poses[:, 0].max() - chassis.half_length == pytest.approx(0.05, abs=0.005)
    assert governor.twist[0] == -0.2


def test_a_door_that_it_fits_does_not_slow_it(chassis):
    governor, _ = govern(chassis, [[(1.0, side * 0.2), (1.0, side)] for side in (1, -1)])
    assert drive(governor, [(0.5, 0, 0)], 4.0)[-1, 0] == pytest.approx(2 - 0.125, abs=0.01)
