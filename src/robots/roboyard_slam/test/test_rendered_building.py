import math

import cv2
import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.trajectory_file import read_trajectory, write_trajectory
from roboyard_motion.walls import polygon, rectangle
from roboyard_slam import scoring
from roboyard_slam.simulation import floor_plans
from roboyard_slam.simulation.building import Building
from roboyard_slam.simulation.camera import LENS, MOUNT, DepthCamera
from roboyard_slam.simulation.sensors import drifted, sweep_at

ROOM = polygon(rectangle(3.0, 2.0))
RAYS = LENS.rays(np.stack(np.meshgrid(np.arange(320), np.arange(240)), axis=-1))


def optical(x=0.0, y=0.0, yaw=0.0, pitch=0.0, roll=0.0):
    base = np.eye(4)
    base[:3, :3], base[:2, 3] = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix(), (x, y)
    return base @ MOUNT


def camera(seed=0, walls=ROOM):
    return DepthCamera(Building(walls, seed), LENS, np.random.default_rng(seed))


def depth_in_room(pose):
    """Where each ray leaves a box."""
    directions = RAYS @ pose[:3, :3].T
    faces = np.where(directions > 0, (3, 2, 2.5), (-3, -2, 0))
    return np.min((faces - pose[:3, 3]) / directions, axis=-1)


@pytest.mark.parametrize("turn", [(0.3, 0, 0), (3.1, 0.4, 0.2), (-2, -1.4, 0)])
def test_depth_is_that_of_a_box_however_the_camera_is_tilted(turn):
    pose = optical(0.5, -0.3, *turn)
    np.testing.assert_allclose(camera().render(pose)[1], depth_in_room(pose), rtol=1e-3)


def test_depth_has_the_sheets_range_and_noise():
    pose = optical(-2, 0)
    depth, true = camera().see(pose)[1], depth_in_room(pose)
    assert np.isnan(depth[true > 4.01]).all()
    assert np.std(((depth - true) / true**2)[true < 3.99]) == pytest.approx(0.004, rel=0.03)
    assert np.isnan(camera().see(optical(2.7, 0))[1]).all()


def test_features_stay_on_their_walls_and_are_not_found_elsewhere():
    def matches(first, second):
        views = [cv2.SIFT_create().detectAndCompute(each, None) for each in (first, second)]
        pairs = cv2.BFMatcher().knnMatch(views[0][1], views[1][1], 2)
        best = [a for a, b in pairs if a.distance < 0.6 * b.distance]
        return np.array([(views[0][0][m.queryIdx].pt, views[1][0][m.trainIdx].pt) for m in best])

    own, here, there = camera(), optical(1), optical(1.2, 0.2, -0.1)
    picture = own.see(here)[0]
    found = matches(picture, own.see(there, brightness=0.8)[0])
    columns, rows = np.rint(found[:, 0]).astype(int).T
    points = LENS.rays(found[:, 0]) * depth_in_room(here)[rows, columns, None]
    motion = np.linalg.solve(there, here)
    errors = LENS.project(points @ motion[:3, :3].T + motion[:3, 3]) - found[:, 1]
    assert np.sum(np.linalg.norm(errors, axis=1) < 1) > 100
    assert len(matches(picture, own.see(optical(-1, 0, math.pi))[0])) < 10
    assert len(matches(picture, camera(1).see(here)[0])) < 10
    np.testing.assert_array_equal(camera().see(here)[0], picture)


def test_a_ragged_wall_is_decorated_as_one_and_no_walls_will_do():
    cells = np.zeros((8, 100), np.int8)
    cells[2:6], cells[6, ::3] = OCCUPIED, OCCUPIED
    building = Building(OccupancyMap(cells, 0.05).outline(), 0)
    assert len(building.walls) > 100
    assert np.sum(building.faces[:, 4] > 4.5) == 2
    assert camera(walls=np.empty((0, 4))).render(optical())[1][-1, 0] == pytest.approx(0.877, 1e-2)


@pytest.mark.parametrize(("plan", "area"), [(floor_plans.flat, 71), (floor_plans.rooms, 12)])
def test_a_robot_can_reach_all_of_a_plan(plan, area):
    grid, start = plan()
    assert np.sum(grid.cells == FREE) * 0.05**2 == pytest.approx(area, abs=1)
    half = np.where(np.arange(grid.cells.shape[1]) < grid.cells.shape[1] / 2, grid.cells, UNKNOWN)
    assert scoring.floor_mapped(grid, grid, start, 0.3) == 1
    assert (
        0.45 < scoring.floor_mapped(OccupancyMap(half, 0.05, grid.origin), grid, start, 0.3) < 0.55
    )
    assert scoring.floor_mapped(OccupancyMap(half, 0.05, grid.origin), grid, start, 0.5) > 0.9


def test_the_rings_path_is_30_m_long_and_clear_of_its_walls():
    path = np.array([floor_plans.ring_path(distance) for distance in np.linspace(0, 30, 601)])
    assert np.linalg.norm(np.diff(path[:, :2], axis=0), axis=1).sum() == pytest.approx(30, abs=0.01)
    np.testing.assert_allclose(path[-1] - path[0], (0, 0, math.tau), atol=1e-9)
    grid = floor_plans.ring().grid
    occupied = grid.to_metres(np.argwhere(grid.cells.T == OCCUPIED) + 0.5)
    assert KDTree(occupied).query(path[:, :2])[0].min() > 0.6


def test_the_lidars_and_the_odometrys_errors():
    random = np.random.default_rng(0)
    ranges, first, step = sweep_at(ROOM, Pose(), random).scan
    angles = first + step * np.arange(360) + 1e-12
    true = np.minimum(3 / np.abs(np.cos(angles)), 2 / np.abs(np.sin(angles)))
    assert np.std(ranges - true) == pytest.approx(0.02, rel=0.15)
    for axis, error in enumerate((0.02, 0.05, 0.03)):
        poses = [Pose(*np.eye(3)[axis] * 0.01 * n) for n in range(1001)]
        assert abs(drifted(poses, random)[-1][axis] / 10 - 1) == pytest.approx(error, abs=0.01)


def test_alignment_takes_out_a_rigid_motion_but_no_mirror_or_scale():
    truth = [Pose(1, 0), Pose(0, 1), Pose(-1, 0), Pose(0, -1)]
    moved = [Pose(3, 4, 1).then(pose) for pose in truth]
    assert scoring.trajectory_error(moved, truth, align=True) == pytest.approx(0, abs=1e-9)
    points = np.array(truth)[:, :2]
    assert scoring.trajectory_error(points + (3, 4), truth, align=False) == pytest.approx(5)
    assert scoring.trajectory_error(1.1 * points, truth, align=True) == pytest.approx(0.1)
    assert scoring.trajectory_error(points * (1, -1), truth, align=True) > 1


def test_clouds_are_scored_by_their_distance_from_surfaces():
    points = np.array([(2.95, 0, 1), (2.8, 0, 1), (0, 0, 0.05), (0, 0, 2.45), (3, 0, 3)])
    assert scoring.cloud_on_surfaces(points, ROOM, 2.5, 0.1) == pytest.approx(3 / 5)
    grid = OccupancyMap(np.array([[FREE] * 9 + [OCCUPIED]]), 0.05, Pose(2.56, -0.02))
    assert scoring.walls_agree(points, grid, 2) == 0.5


def test_a_trajectory_file_has_the_benchmarks_columns(tmp_path):
    pose = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1.0]])
    write_trajectory(path := tmp_path / "path.txt", np.array([1305031102.1658]), pose[None])
    expected = [1305031102.1658, 1, 2, 3, 0, 0, 0.5**0.5, 0.5**0.5]
    np.testing.assert_allclose(np.loadtxt(path), expected, rtol=0, atol=1e-6)
    np.testing.assert_allclose(read_trajectory(path)[1], [pose], atol=1e-8)
