import dataclasses
import math

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.links import MARKER
from roboyard_arm.servoing import scenario
from roboyard_arm.servoing.cameras import Camera, corners_at, marker_pose, moved, triangulate
from roboyard_arm.servoing.joint_speeds import Resolver
from roboyard_arm.servoing.laws import Law, View
from roboyard_arm.servoing.settings import METHODS, SteeringSettings
from roboyard_arm.servoing.staging import find_stage
from roboyard_arm.servoing.steering import Steering
from roboyard_arm.trials import servoing_exact
from roboyard_arm.trials.servoing_free import CAMERA, fly
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion.chain import Chain
from roboyard_motion.following import Tolerances
from roboyard_motion.ramp import Ramp
from roboyard_motion.rigid import difference

SIZE, GOAL = 0.1, scenario.GOAL
PAIR = [CAMERA, CAMERA.at(moved(np.eye(4), np.array([0.2, 0, 0, 0, 0, 0])))]
ARM = Chain.of(builtin(), MARKER)


def shifted(*step):
    return moved(GOAL, np.array([*step, 0, 0, 0, 0, 0][:6], float))


def pixels_of(pose, cameras=PAIR):
    return np.array([camera.project(corners_at(pose, SIZE)) for camera in cameras])


def view_of(pose):
    return View(pose, CAMERA.rays(pixels_of(pose)[0]))


def test_the_equations_agree_with_differences_and_known_values():
    rows = list(servoing_exact.rows(0))
    assert [row.passed for row in rows] == [True] * 8, rows


def test_a_skewed_camera_is_the_papers_matrix_and_rays_undo_it():
    camera = Camera(CAMERA.lens, 7.0, moved(np.eye(4), np.array([0.1, 0, -0.2, 0.1, 0.2, 0.3])))
    points, matrix = corners_at(GOAL, SIZE), CAMERA.lens.matrix + np.diag([7.0, 0], 1)
    inside = (np.column_stack([points, np.ones(4)]) @ np.linalg.inv(camera.pose).T)[:, :3]
    assert camera.project(points) == pytest.approx((inside @ matrix.T / inside[:, 2:])[:, :2])
    assert camera.rays(camera.project(points)) == pytest.approx(inside / inside[:, 2:])
    assert triangulate(PAIR, pixels_of(GOAL)) == pytest.approx(points)


@pytest.mark.parametrize("method", METHODS)
def test_each_law_makes_its_error_decay_at_the_gain_and_obeys_the_caps(method):
    law = Law(SteeringSettings(method=method, gain=2), CAMERA)
    near, goal = shifted(0.002, -0.001, 0.003, 0.004, -0.006, 0.01), view_of(GOAL)
    error, twist = law.error(view_of(near), goal), law.twist(view_of(near), goal)
    rate = (law.error(view_of(moved(near, 1e-5 * twist)), goal) - error) / 1e-5
    assert np.linalg.norm(rate + 2 * error) < 0.01 * np.linalg.norm(error)

    far = view_of(scenario.start(2.0))
    free = Law(SteeringSettings(method=method, gain=0.01), CAMERA).twist(far, goal)
    capped = law.twist(far, goal)
    assert (np.linalg.norm(capped.reshape(2, 3), axis=1) / (0.25, 1)).max() == pytest.approx(1)
    assert capped / np.linalg.norm(capped) == pytest.approx(free / np.linalg.norm(free))


def test_a_half_turn_defeats_ibvs_alone(monkeypatch):
    monkeypatch.setattr("roboyard_arm.trials.servoing_free._DURATION", 6.2)
    ibvs, ours = (fly(method, math.radians(170), 0) for method in ("ibvs", "6dvs"))
    assert ibvs.code == "LEAVING_VIEW"
    assert ibvs.stayed_in_view
    assert not ours.code
    assert ours.course.bowing < 0.01
    assert ours.course.settling_time < 6


def test_the_tilt_of_a_far_marker_does_not_flip():
    random, truth = np.random.default_rng(0), shifted(0.1, -0.05, 1.2)
    flips, pose = {"alone": 0, "tracked": 0, "stereo": 0}, truth
    for _ in range(30):
        pixels = pixels_of(truth) + random.normal(0, 0.4, (2, 4, 2))
        pose = marker_pose(PAIR[:1], pixels[:1], SIZE, pose)[0]
        found = marker_pose(PAIR[:1], pixels[:1], SIZE)[0], pose, marker_pose(PAIR, pixels, SIZE)[0]
        for name, each in zip(flips, found, strict=True):
            flips[name] += np.linalg.norm(difference(truth, each)[3:]) > 0.4
    assert flips["alone"] > 0
    assert flips["tracked"] == flips["stereo"] == 0


def test_a_wrong_guess_of_the_tilt_is_overruled_and_the_pose_is_opencvs():
    pixels = pixels_of(GOAL)[:1] + np.random.default_rng(1).normal(0, 0.3, (1, 4, 2))
    pose, _ = marker_pose(PAIR[:1], pixels, SIZE, shifted(0, 0, 0, -0.8, 0.5, 0))
    square = corners_at(np.eye(4), SIZE)
    _, turn, shift = cv2.solvePnP(square, pixels[0], CAMERA.lens.matrix, None)
    assert pose == pytest.approx(moved(np.eye(4), np.append(shift, turn)), abs=1e-3)


def test_losing_the_second_camera_does_not_move_the_goal():
    askew = [PAIR[0], PAIR[1].at(moved(PAIR[1].pose, np.array([0.004, 0, 0, 0, 0.003, 0])))]
    steering, pixels = Steering(SteeringSettings(), askew, pixels_of(GOAL)), pixels_of(GOAL)
    assert steering.see(0.0, pixels)
    assert steering.distance < 1e-5
    pixels[1] = np.nan
    assert steering.see(0.1, pixels)
    assert steering.distance < 1e-5
    assert not steering.see(0.2, pixels[::-1])


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (shifted(0, 0, 1.5), "depth of 2.3 m"),
        (shifted(0.9, 0, 0), "edge of the picture"),
        (shifted(0, 0, 0, 3, 0, 0), "its back"),
        (shifted(-1.2, 0, 1.1), "virtual camera"),
        (pixels_of(GOAL)[:, ::-1], "clockwise"),
        (pixels_of(GOAL) * np.nan, "first camera"),
        (pixels_of(GOAL) + np.array([[[0, 0]], [[0, 90]]]), "any square"),
    ],
)
def test_an_impossible_goal_is_refused(goal, words):
    with pytest.raises(InputError, match=words):
        Steering(SteeringSettings(), PAIR, goal)


def test_a_marker_that_does_not_come_closer_ends_the_goal_after_the_patience():
    steering, stuck = Steering(SteeringSettings(), PAIR, GOAL), pixels_of(shifted(0.01))
    for stamp in np.arange(0, 5.1, 0.25):
        steering.see(stamp, stuck)
        steering.judge()
    steering.see(5.25, stuck)
    with pytest.raises(RoboyardError, match=r"10\.0 mm") as raised:
        steering.judge()
    assert raised.value.code == "NOT_CONVERGED"


def with_seventh_joint(chain):
    """It carries the whole arm, about y."""
    first = {"origins": np.eye(4), "axes": [0, 1, 0], "slides": False, "limits": [-1, 1, 2, 100]}
    more = {key: np.array([value, *getattr(chain, key)]) for key, value in first.items()}
    return dataclasses.replace(chain, names=("tilt", *chain.names), sag=np.zeros((7, 7, 3)), **more)


def test_joint_speeds_give_the_twist_or_a_shorter_one_within_the_limits():
    resolver, twist = Resolver(ARM, SteeringSettings()), np.array([1, 2, -1, 3, -2, 1]) / 50
    speeds = resolver.speeds(HOME, twist)
    assert difference(ARM.pose(HOME + 1e-6 * speeds), ARM.pose(HOME)) / 1e-6 == pytest.approx(
        twist, abs=1e-5
    )
    fast = resolver.speeds(HOME, 50 * twist)
    assert (np.abs(fast) / ARM.speed).max() == pytest.approx(0.5)
    assert fast / fast[0] == pytest.approx(speeds / speeds[0])


@pytest.mark.parametrize(
    ("joint", "value", "way", "code"), [(4, 0.15, -1, "SINGULARITY"), (0, 2.9, 1, "JOINT_LIMIT")]
)
def test_the_arm_may_leave_a_singularity_or_a_limit_but_not_enter_it(joint, value, way, code):
    resolver, q = Resolver(ARM, SteeringSettings()), HOME.copy()
    q[joint] = value
    twist = 0.5 * way * ARM.jacobian(q)[:, joint]
    assert way * resolver.speeds(q, -twist)[joint] < -0.4
    with pytest.raises(RoboyardError) as raised:
        resolver.speeds(q, twist)
    assert raised.value.code == code


def test_a_seventh_joint_takes_over_from_one_at_its_limit_and_five_are_refused():
    chain, q = with_seventh_joint(ARM), np.append(0.995, HOME)
    twist = 0.1 * chain.jacobian(q)[:, 0]
    speeds = Resolver(chain, SteeringSettings()).speeds(q, twist)
    assert speeds[0] == 0
    assert chain.jacobian(q) @ speeds == pytest.approx(twist)
    with pytest.raises(InputError, match="six joints or more, but the arm has 5: joint_1"):
        Resolver(Chain.of(builtin(), "wrist"), SteeringSettings())


@settings(max_examples=10)
@given(st.lists(st.tuples(st.floats(-9, 9), st.floats(-9, 9), st.integers(1, 60)), max_size=4))
def test_a_ramp_keeps_every_limit_and_comes_to_rest(commands):
    unchecked, limits = np.full((2, 2), np.inf), np.array([[-0.2, 0.3, 1.0], [-np.inf, 0.1, 2.0]])
    ramp = Ramp("ab", np.zeros(2), limits, 4.0, Tolerances(unchecked, unchecked, np.inf))
    way = [np.zeros(2)] * 2
    for *velocity, steps in [*commands, (1, -1, 0)]:
        ramp.tell(np.array(velocity), 0.01 * steps)
        for _ in range(steps or 60):
            verdict = ramp.update(0.01, *ramp.setpoint[:2])
            way.append(ramp.setpoint.position)
    assert verdict is not None
    assert not verdict.code
    assert ((limits[:, 0] <= way) & (way <= limits[:, 1])).all()
    assert (np.abs(np.diff(way, axis=0)) <= 0.01 * limits[:, 2] + 1e-12).all()
    assert np.abs(np.diff(way, 2, axis=0)).max() <= 4e-4 + 1e-12


def test_a_stage_is_found_for_another_arm_or_the_reason_is_given(monkeypatch):
    monkeypatch.setattr("roboyard_arm.servoing.staging._CANDIDATES", 100)
    chain = with_seventh_joint(ARM)
    stage = find_stage(chain, np.append(0, HOME), np.eye(4))
    for turn in scenario.TURNS:
        start = chain.pose(stage.way_to_start(turn)[-1])
        assert start == pytest.approx(stage.camera @ scenario.start(turn), abs=1e-5)
    stiff = dataclasses.replace(ARM, limits=ARM.limits * [0.3, 0.3, 1, 1])
    with pytest.raises(InputError, match=r"cannot play the scenario.*out of reach"):
        find_stage(stiff, HOME / 2)
