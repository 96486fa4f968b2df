"""The control mathematics and the keep-out rule, without nodes."""

import numpy as np
import pytest

from roboyard_bringup.stack import load_stack
from roboyard_core.errors import InputError, RoboyardError
from roboyard_wheelchair_arm.hand import Hand
from roboyard_wheelchair_arm.reproduce import kinematics
from roboyard_wheelchair_arm.servoing import Pid, joint_speeds
from roboyard_wheelchair_arm.settings import PidSettings

STACK = load_stack("wheelchair-arm")
SETTINGS = STACK.settings("planner")
HAND, HOME = Hand(STACK.description, SETTINGS), np.array(SETTINGS.home)


def test_the_worked_examples_hold():
    assert [row.passed for row in kinematics()] == [True, True]


def test_the_pseudoinverse_is_least_norm_when_wide_and_least_squares_when_tall():
    jacobian, twist = HAND.chain.jacobian(HOME), np.array([0.05, 0.01, -0.02, 0.1, 0.2, 0.3])
    wide = jacobian[:3]
    wanted = wide.T @ np.linalg.solve(wide @ wide.T, twist[:3])
    np.testing.assert_allclose(joint_speeds(wide, twist[:3]), wanted, atol=1e-12)
    wanted = np.linalg.solve(jacobian.T @ jacobian, jacobian.T @ twist)
    np.testing.assert_allclose(joint_speeds(jacobian, twist), wanted, atol=1e-12)


def test_speeds_stay_bounded_at_full_stretch():
    for elbow in (-1e-2, -1e-4, 0.0):
        jacobian = HAND.chain.jacobian(np.array([0, 0.3, elbow, 0, 0]))[:3]
        assert np.abs(joint_speeds(jacobian, np.array([0.05, 0, 0.015]))).max() < 3


@pytest.mark.parametrize("gain", [1.0, 5.0, 10.0])
def test_no_gain_removes_a_bias_of_the_sensor(gain):
    pid, place, bias = Pid(PidSettings(p=gain, i=0)), np.zeros(3), np.array([0.005, 0, 0])
    for _ in range(1500):
        place += 0.01 * pid.velocity(np.array([0.2, 0, 0]) + bias - place, 0.01)
    assert place[0] - 0.2 == pytest.approx(0.005, abs=1e-6)


def test_the_fingertip_keeps_its_speed_limit_in_every_direction():
    for twist in np.random.default_rng(0).normal(size=(20, 6)):
        speeds = HAND.speeds(HOME, twist, 0.1)
        moved = HAND.chain.position(HOME + 1e-6 * speeds) - HAND.chain.position(HOME)
        assert np.linalg.norm(moved) / 1e-6 < 0.1001
        assert np.abs(speeds).max() <= 0.6 + 1e-9


def test_the_arm_may_leave_the_users_space_but_not_go_further_in():
    assert HAND.clearances(HOME).min() > SETTINGS.clearance
    by_the_head, turn = np.radians([140, 45, -60, 15, 0]), np.array([0.3, 0, 0, 0, 0])
    assert HAND.clearances(by_the_head).min() < SETTINGS.clearance
    HAND.check(by_the_head, -turn)
    with pytest.raises(RoboyardError, match="too close to you"):
        HAND.check(by_the_head, turn)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"keep_out": [0, 0, 0, 1, 1, 1, 2]}, "three least and three most"),
        ({"keep_out": [1, 0, 0, 0, 1, 1]}, "three least and three most"),
        ({"home": [0.0, 1.0]}, "a value for each"),
        ({"forces.touch": 5.0}, "less than 'press'"),
    ],
)
def test_bad_parameters_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        STACK.with_values(**values)
