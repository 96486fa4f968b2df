"""Scale, planes and the map, on computed points."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from roboyard_motion.rigid import apply, invert
from roboyard_motion.tree import pose_of
from roboyard_wheelchair_arm.sight import adjustment, ranging
from roboyard_wheelchair_arm.sight.mapping import Frame, Map, second_view
from roboyard_wheelchair_arm.sight.planes import Plane, UnseenError, fit_plane
from roboyard_wheelchair_arm.sight.scale import distance_by_echo, likeliest_scale, robust_scale
from roboyard_wheelchair_arm.sight.settings import SightSettings
from roboyard_wheelchair_arm.trials.carried import RANGER, sweep

CONE = np.radians(15)


def moved(shift, turn=(0, 0, 0)):
    return pose_of(np.array(shift, float), Rotation.from_rotvec(turn))


def seen(pose, points):
    local = apply(invert(pose), points)
    return local[:, :2] / local[:, 2:]


def panel(tilt=0.0, middle=0.0, size=0.1):
    """Points of a plane through (0, 0, 0.35)."""
    xy = np.random.default_rng(0).uniform(-size, size, (80, 2)) + (middle, 0)
    return np.column_stack([xy, 0.35 + np.tan(tilt) * xy[:, 0]])


def located(points, path=sweep, echo=None, joints_gain=1.0, target=(0, 0, 0.35)):
    """After a sweep before `points`. By default the ranger hears the plane z = 0.35."""
    random, scene, echoes, by_joints = np.random.default_rng(1), Map(635), [], {}
    ids = np.arange(len(points))
    for time in np.linspace(0, 2, 17):
        pose = path(time)
        rays = seen(pose, points) + random.normal(0, 0.1 / 635, (len(ids), 2))
        scene.add(Frame(time, seen(pose, np.array([target]))[0], ids, rays, ids >= 0))
        by_joints[time] = joints_gain * pose[:3, 3]
        beam = path(time + 0.04) @ RANGER
        distance = (0.35 - beam[2, 3]) / np.cos(max(np.arccos(beam[2, 0]) - CONE / 2, 0))
        echoes.append(ranging.Echo(time + 0.04, echo(distance) if echo else distance, CONE))
    return ranging.locate(scene, echoes, by_joints, RANGER, 80 / 635, SightSettings())


def test_the_closed_form_of_the_scale_minimises_equation_4():
    x, y = np.array([0.46, 0.74, 1.02, 1.24]), np.array([0.18, 0.30, 0.40, 0.50])

    def cost(v):
        return np.sum((x - v[0] * v[1:]) ** 2 / 0.02**2 + (y - v[1:]) ** 2 / 0.003**2)

    scale = likeliest_scale(x, y, 0.02, 0.003)
    assert scale == pytest.approx(2.503445, abs=1e-6)
    assert scale == pytest.approx(minimize(cost, [2, *y]).x[0], abs=1e-4)


def test_wild_ranges_do_not_move_the_scale():
    truth = np.linspace(0.3, 0.4, 40)
    ranges = truth + np.random.default_rng(0).normal(0, 0.003, 40)
    ranges[::5] *= 1.6
    scale, good = robust_scale(2.5 * truth, ranges, 0.01, 0.003)
    assert not good[::5].any()
    assert scale.value == pytest.approx(2.5, rel=3 * scale.deviation)
    assert scale.deviation < 0.003


@pytest.mark.parametrize(("degrees", "short"), [(10, 0.005), (20, 0.013), (30, 0.022)])
def test_the_echo_of_a_tilted_panel_is_corrected(degrees, short):
    tilt, ranger = np.radians(degrees), RANGER.copy()
    ranger[:3, 3] = 0
    normal = np.array([[np.sin(tilt), 0, -np.cos(tilt)]])
    distance = distance_by_echo(np.array([0.35 - short]), CONE, normal, ranger)
    assert distance / np.cos(tilt) == pytest.approx(0.35, abs=6e-4)


def test_a_ray_meets_the_fitted_plane():
    xy = np.random.default_rng(0).uniform(-0.1, 0.1, (9, 2))
    plane = fit_plane(np.column_stack([xy, 0.35 - xy @ (0.2, -0.1)]))
    point = plane.meet(np.array([80 / 635, -40 / 635, 1]))
    assert point == pytest.approx((0.042748, -0.021374, 0.339313), abs=1e-6)
    assert plane.normal[2] < 0


def test_collinear_points_and_rays_along_or_away_from_a_plane_are_refused():
    with pytest.raises(UnseenError, match="too little detail"):
        fit_plane(np.outer(np.arange(5), (0.01, 0.02, 0)) + (0, 0, 0.3))
    for ray in ((0, 0, 1), (-0.5, 0, 1)):
        with pytest.raises(UnseenError, match="edge-on"):
            Plane.of(1, 0, 0, -0.2).meet(np.array(ray))


def test_the_derivatives_of_the_bundle_agree_with_finite_differences():
    views, points = moved((0.02, 0, 0.01), (0.1, -0.2, 0.3))[None], panel(0.3)[:4]

    def linearised(step):
        nudged = adjustment.nudged(views, step[None, :6])
        return adjustment.linearise(nudged, points + step[6:], np.zeros((1, 4, 2)), np.inf)

    residuals, *derivatives = linearised(np.zeros(9))
    changes = np.stack([residuals - linearised(1e-7 * step)[0] for step in np.eye(9)], axis=-1)
    assert np.concatenate(derivatives, axis=-1) == pytest.approx(changes / 1e-7, abs=1e-4)


def test_adjustment_recovers_a_cloud_up_to_its_scale():
    random = np.random.default_rng(0)
    points = panel() + random.normal(0, 0.04, (80, 3))
    poses = np.array([sweep(0), sweep(1), moved((0, 0.03, 0.02))])
    observed = np.array([seen(pose, points) for pose in poses])
    observed[2, ::3] = np.nan
    start = adjustment.nudged(invert(poses), random.normal(0, 0.002, (3, 6)) * [[0], [1], [1]])
    found = adjustment.adjust(start, points + random.normal(0, 0.005, (80, 3)), observed, 1, 8)[1]
    assert found * points[0, 2] / found[0, 2] == pytest.approx(points, abs=1e-5)


@pytest.mark.parametrize(("tilt", "middle"), [(0, 0), (0.6, 0), (-0.6, 0), (0.3, 0.1), (0, -0.1)])
def test_the_start_takes_the_true_reading_of_a_homography(tilt, middle):
    points, pose = panel(tilt, middle, 0.04), sweep(1)
    before = seen(np.eye(4), points)
    after = seen(pose, points) + np.random.default_rng(0).normal(0, 1e-7, before.shape)
    view = second_view(before, after, before.mean(axis=0))
    assert invert(view)[:3, 3] * 0.35 * np.cos(tilt) == pytest.approx(pose[:3, 3], abs=1e-4)


@pytest.mark.parametrize("shift", [(0, 0, 0), (0, 0, 0.05), (0.008, 0, 0)])
def test_turning_advancing_or_a_short_step_locates_nothing(shift):
    with pytest.raises(UnseenError, match="sideways"):
        located(panel(), lambda time: moved(time * np.array(shift), (0, 0.05 * time, 0)))


def test_the_joints_reach_their_own_estimate_alone():
    true, misled = located(panel()), located(panel(), joints_gain=1.5)
    assert true.point == pytest.approx((0, 0, 0.35), abs=1e-3)
    assert true.depth_by_joints == pytest.approx(0.35, abs=1e-3)
    assert np.array_equal(misled.point, true.point)
    assert misled.depth_by_joints > true.depth_by_joints + 0.001


def test_a_ranger_that_is_silent_scatters_or_points_beside_the_panel_gives_no_depth():
    random = np.random.default_rng(0)
    for echo in (lambda _: np.inf, lambda distance: distance * random.uniform(0.5, 2)):
        with pytest.raises(UnseenError, match="distance sensor"):
            located(panel(), echo=echo)
    with pytest.raises(UnseenError, match="point at it"):
        located(panel(middle=-0.1, size=0.06), target=(-0.1, 0, 0.35))


def test_a_scene_without_a_surface_is_refused():
    with pytest.raises(UnseenError, match=r"uneven|sideways"):
        located(panel() + np.random.default_rng(0).normal(0, (0, 0, 0.03), (80, 3)))
