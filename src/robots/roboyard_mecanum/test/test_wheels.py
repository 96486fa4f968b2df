"""Kinematics, dynamics, odometry and calibration."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from roboyard_core.errors import InputError
from roboyard_mecanum import calibration
from roboyard_mecanum.dynamics import Dynamics
from roboyard_mecanum.kinematics import Kinematics
from roboyard_mecanum.odometry import Odometry
from roboyard_mecanum.reproduce import model_rows
from roboyard_mecanum.trials import circle
from roboyard_motion.planar import Pose

twists = st.tuples(*[st.floats(-2, 2)] * 3).map(np.array)


def test_the_model_gives_the_papers_matrices_and_torques(chassis):
    assert [row.claim for row in model_rows(chassis) if row.passed is not True] == []


@given(twists, st.integers(0, 3))
def test_any_three_wheels_tell_the_twist(chassis, twist, dead):
    three = Kinematics(np.delete(chassis.matrix(), dead, axis=0))
    assert three.twist(np.delete(chassis.matrix() @ twist, dead)) == pytest.approx(twist, abs=1e-9)


def test_two_wheels_are_refused(chassis):
    with pytest.raises(InputError, match="2 wheels cannot"):
        Kinematics(chassis.matrix()[:2])


def test_slip_is_the_papers_residual(chassis):
    slip = Kinematics(chassis.matrix()).unexplained([1.0, 5.0, -2.0, 3.0])[0]
    assert slip == pytest.approx((1 + 5 + 2 - 3) / 4)


@given(twists, twists)
def test_the_torques_power_is_the_change_of_kinetic_energy(chassis, twist, rate):
    kinematics = Kinematics(chassis.matrix())
    dynamics = Dynamics(kinematics, 45.0, 2.3, 0.003)

    def energy(moving):
        wheels = kinematics.matrix @ moving
        return (moving**2 @ (45.0, 45.0, 2.3) + 0.003 * wheels @ wheels) / 2

    torques = dynamics.torques(twist, rate)
    change = (energy(twist + 1e-4 * rate) - energy(twist - 1e-4 * rate)) / 2e-4
    assert torques @ kinematics.matrix @ twist == pytest.approx(change, abs=1e-6)
    assert dynamics.twist_rate(twist, torques) == pytest.approx(rate, abs=1e-9)


def test_feed_forward_at_least_halves_the_error_on_a_plane():
    dynamic, kinematic = (circle.on_a_plane(3, each).position_error for each in (True, False))
    assert dynamic < kinematic / 2


def test_odometry_follows_an_arc_exactly_in_coarse_steps(chassis):
    odometry, twist = Odometry(Kinematics(chassis.matrix()), 0.0762), (0.7, -0.3, 0.9)
    speeds = chassis.matrix() @ twist
    for time in np.linspace(0, 3, 7):
        odometry.update(time, list(speeds * time), list(speeds))

    def motion(_, pose):
        velocity = complex(*twist[:2]) * np.exp(1j * pose[2])
        return velocity.real, velocity.imag, twist[2]

    expected = solve_ivp(motion, (0, 3), [0, 0, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    assert odometry.pose == pytest.approx(expected, abs=1e-7)
    assert np.linalg.eigvalsh(odometry.covariance).min() > 1e-4


def test_the_odometrys_covariance_grows_as_its_jacobian_says(chassis):
    odometry, speeds = Odometry(Kinematics(chassis.matrix()), 0.0762), chassis.matrix() @ (1, 2, 1)
    for time in (0, 1, 2):
        before, prior = odometry.pose, np.array(odometry.covariance)
        odometry.update(time, list(speeds * time), list(speeds))
    jacobian, (x, y, yaw) = np.eye(3), odometry.pose
    jacobian[:2, 2] = before.y - y, x - before.x
    turn = np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    drift = (math.sqrt(5) + 0.4) * turn @ np.diag([0.01, 0.02, 0.02]) ** 2 @ turn.T
    assert np.array(odometry.covariance) == pytest.approx(jacobian @ prior @ jacobian.T + drift)


def test_a_gyro_is_zeroed_at_rest_and_then_outvotes_the_wheels(chassis):
    odometry, speeds = Odometry(Kinematics(chassis.matrix()), 0.0762), chassis.matrix() @ (0, 0, 1)
    for time in np.arange(0, 4, 0.01):
        is_turning = time > 2.005
        odometry.gyro.hear(time, 0.01 + 0.9 * is_turning, odometry.is_at_rest)
        odometry.update(time, list(speeds * max(time - 2, 0)), list(speeds * is_turning))
    assert odometry.gyro.zero == pytest.approx(0.01)
    assert odometry.pose.yaw == pytest.approx(0.9 * 1.99)
    odometry.update(4.5, list(speeds * 2.5), list(speeds))
    assert not odometry.uses_gyro


@given(twists)
def test_a_constant_twist_is_found_from_where_it_leads(twist):
    assert calibration.constant_twist(*Pose().along(twist)) == pytest.approx(twist, abs=1e-9)


def test_the_fit_finds_radii_and_lever(chassis):
    radii, lever = np.array([0.075, 0.0752, 0.0747, 0.0749]), 0.381
    matrix = np.array([(1, 1, 1), (1, -1, -1), (1, 1, -1), (1, -1, 1)]) * (1, 1 / 0.97, lever)
    moved = np.vstack([np.eye(3), -2 * np.eye(3)])
    found, _ = calibration.fit(chassis, moved @ (matrix / radii[:, None]).T, moved)
    assert found.numbers(list(chassis.wheels)) == pytest.approx([*radii, lever, 0.97], rel=1e-4)


def test_a_calibration_is_stored_and_another_robots_is_refused(chassis, tmp_path):
    path, ours = tmp_path / "calibration.yaml", calibration.Calibration.nominal(chassis)
    calibration.save(path, ours)
    assert calibration.load(path, chassis) == ours
    calibration.save(path, ours.model_copy(update={"lever": math.pi}))
    with pytest.raises(InputError, match=r"its lever is 8\.41 times"):
        calibration.load(path, chassis)


def test_version_1_of_the_calibration_opens(chassis, tmp_path):
    (path := tmp_path / "calibration.yaml").write_text(
        "format: roboyard mecanum calibration\nversion: 1\nlever: 0.38\nstrafe: 0.99\nradii: "
        "{front_right_wheel: 0.071, front_left_wheel: 0.072, rear_left_wheel: 0.073, "
        "rear_right_wheel: 0.074}"
    )
    numbers = calibration.load(path, chassis).numbers(list(chassis.wheels))
    assert numbers.tolist() == [0.071, 0.072, 0.073, 0.074, 0.38, 0.99]
