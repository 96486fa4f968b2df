"""Layout, fence, sweep, paths and localisation, without ROS."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from roboyard_bringup.stack import load_stack
from roboyard_core.errors import InputError
from roboyard_devices.flight.aircraft import HOVER, Motion, Phase
from roboyard_motion.tree import pose_of
from roboyard_quadrotor.airspace import CAMERA, FACING, Sweep, mount_of
from roboyard_quadrotor.bebop import Bebop
from roboyard_quadrotor.estimation import PoseFilter
from roboyard_quadrotor.guidance import Path
from roboyard_quadrotor.layout import Layout
from roboyard_quadrotor.scenery import renderer
from roboyard_quadrotor.settings import BebopSettings, SweepSettings
from roboyard_quadrotor.tags import TagFinder
from roboyard_sim.multirotor import Multirotor, airframe_of
from roboyard_sim.settings import FlightPhysics

DESCRIPTION = load_stack("quadrotor").description


def sweep(**layout):
    return Sweep(SweepSettings(layout=Layout(**layout)), DESCRIPTION)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_layout_is_read_as_editors_save_it(encoding, tmp_path):
    (path := tmp_path / "row.yaml").write_bytes(
        "Bays: 2\r\nboards: [0.4, 0.9]\r\n".encode(encoding)
    )
    assert Layout.read(path) == Layout(bays=2, boards=[0.4, 0.9])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        ("aisle: 1,8", "with a point"),
        ("boards: [500, 1000]", "in metres"),
        ("boards: [0.5, 0.6]", "0.3 m or more"),
        ("bay_with: 1", "bay_width"),
        ("{bays: 40, boards: [1, 2, 3, 4, 5, 6, 7, 8]}", "Split it"),
    ],
)
def test_a_bad_layout_is_named(text, said, tmp_path):
    (path := tmp_path / "row.yaml").write_text(text)
    with pytest.raises(InputError, match=said):
        Layout.read(path)


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        ({"aisle": 1.39}, "the aisle is 1.39 m wide, but it needs 1.4 m"),
        ({"ceiling": 0.7}, "the ceiling is 0.7 m high"),
        ({"ceiling": 1.8}, "level 3 must be seen from a height of 1.60 m"),
        ({"bays": 1, "bay_width": 0.6, "end_room": 0.1}, "end_room"),
    ],
)
def test_a_layout_with_no_room_to_fly_is_named(layout, said):
    with pytest.raises(InputError, match=f"no room to fly: .*{said}"):
        sweep(**layout)


@given(st.integers(1, 9), st.floats(1.4, 5), st.floats(0.3, 3))
def test_a_sweep_passes_every_level_inside_the_fence(bays, aisle, end_room):
    planned = sweep(bays=bays, aisle=aisle, end_room=end_room)
    poses = planned.poses()
    assert not any(planned.fence.refusal(pose[:3]) for pose in poses)
    assert poses[:, 2] == pytest.approx(np.repeat([0.6, 1.1, 1.6], 2))
    assert poses[1:-1:2, 0] == pytest.approx(poses[2::2, 0])  # it climbs where a level ends
    assert -aisle + 0.5 < poses[0, 1] < -0.7


@given(st.lists(st.tuples(*[st.floats(-3, 3)] * 4), min_size=2, max_size=4))
def test_a_path_keeps_its_limits_and_its_rate_is_its_derivative(poses):
    path = Path(np.array(poses), speed=0.3, acceleration=0.3, turn=0.5)
    for time in np.linspace(1e-3, path.ends[-1] + 1, 25):
        (before, slow), (_, rate), (after, quick) = (path.at(time + d) for d in (-1e-5, 0, 1e-5))
        assert (after - before)[:3] / 2e-5 == pytest.approx(rate[:3], abs=1e-4)
        assert np.linalg.norm(rate[:3]) <= 0.3 + 1e-9
        assert abs(rate[3]) <= 0.5 + 1e-9
        assert np.linalg.norm((quick - slow)[:3]) / 2e-5 <= 0.3 + 1e-4
    assert path.at(path.ends[-1])[0][:3] == pytest.approx(poses[-1][:3])


def test_a_bebop_that_hovers_on_is_told_to_land_again_and_again():
    orders = []
    bebop = Bebop(BebopSettings(), orders.append, lambda sticks: None)

    def stay(height, start, end):
        for now in np.arange(start, end, 0.1):
            bebop.hear(Motion(now, (0, 0, height), (0, 0, 0, 1), (0, 0, 0), (0, 0, 0)), now)
            bebop.poll(now, HOVER)
        return bebop.phase

    stay(0, 0, 1)
    bebop.take_off(1)
    assert stay(1, 1, 3) == Phase.FLYING
    bebop.poll(4.5, HOVER)  # its odometry has stopped
    assert orders == ["takeoff", "land"]
    assert (stay(1, 5, 15), orders.count("land") > 8) == (Phase.LANDING, True)
    assert stay(0, 15, 16) == Phase.LANDED


def test_the_airframe_falls_as_the_closed_form_with_drag_says():
    airframe = airframe_of(DESCRIPTION)
    world = Multirotor(airframe, FlightPhysics(gusts=0), np.random.default_rng(0))
    world.data.qpos[2] = 20
    world.advance(1)
    assert world.velocity[2] == pytest.approx(-9.81 / 0.35 * (1 - math.exp(-0.35)), rel=2e-3)


@pytest.mark.parametrize("truth", [(0.6, -1.2, 0.05, 0.1), (2.0, -0.9, 1.1, -0.4)])
def test_rendered_tags_give_the_pose_although_the_tilt_is_a_degree_off(truth):
    mount, layout = mount_of(DESCRIPTION, CAMERA), Layout()
    scene = renderer.Renderer(layout, [], renderer.CAMERA, np.random.default_rng(0))
    body = pose_of(truth[:3], Rotation.from_euler("xyz", [0.05, -0.03, FACING + truth[3]]))
    tilt = Rotation.from_euler("xy", [0.05, -0.03 + 0.017]).as_matrix()
    grey = scene.render(body @ mount)[..., 1].copy()
    fix = TagFinder(layout, mount).locate(grey, renderer.CAMERA, tilt, FACING)
    assert fix.pose == pytest.approx([*truth[:3], FACING + truth[3]], abs=0.02)


def test_a_tag_in_the_wrong_place_is_outvoted():
    mount, layout, ids = mount_of(DESCRIPTION, CAMERA), Layout(), np.array([4, 5, 6, 11, 12, 13])
    finder = TagFinder(layout, mount)
    camera = pose_of([0.6, -1.1, 0.6], Rotation.from_euler("z", FACING)) @ mount
    corners = finder._corners[ids]
    corners[1, :, 0] += 0.1
    seen = (corners - camera[:3, 3]) @ camera[:3, :3]
    fix = finder.solve(ids, seen / seen[..., 2:], 400, np.eye(3), FACING + 0.3)
    assert fix.pose == pytest.approx([0.6, -1.1, 0.6, FACING], abs=1e-4)


@pytest.mark.parametrize(("shift", "turn"), [(2.0, 0.0), (0.0, 1.5)])
def test_the_pose_is_lost_when_the_autopilot_resets_its_estimate(shift, turn):
    estimate = PoseFilter()
    estimate.advance(0.0, np.zeros(3), np.eye(3))
    assert estimate.fix(estimate.latest, np.ones(4), np.eye(4))
    estimate.advance(0.025, np.full(3, shift), Rotation.from_euler("z", turn).as_matrix())
    assert not estimate.is_started


def test_the_filter_follows_late_noisy_fixes_through_drift_and_ignores_a_wild_one():
    estimate, random, errors = PoseFilter(), np.random.default_rng(0), []
    odom = Rotation.from_euler("z", 1.0)

    def truth(time):
        return np.array([math.sin(time), 0.3 * time, 1.0])

    for step in range(800):
        time = step / 40
        estimate.advance(time, odom.apply(truth(time)) + 0.03 * time, odom.as_matrix())
        if step % 4 == 3 and (sample := estimate.sample_at(time - 0.15)):
            pose = np.append(truth(time - 0.15), 0) + random.normal(0, 0.02, 4) + (step == 403)
            assert estimate.fix(sample, pose, np.eye(4) * 0.02**2) == (step != 403)
        if step > 200:
            errors.append(estimate.pose_at(estimate.latest)[:3] - truth(time))
    assert np.sqrt(np.mean(np.square(errors))) < 0.015
