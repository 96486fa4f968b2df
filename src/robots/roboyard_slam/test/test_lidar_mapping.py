"""The mapper on simulated sweeps, judged by the simulation's truth."""

import itertools
import math

import numpy as np
import pytest

from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN
from roboyard_motion.planar import Pose
from roboyard_motion.walls import polygon, rectangle
from roboyard_slam.estimates import flatten, lift
from roboyard_slam.grid.evidence import EvidenceGrid
from roboyard_slam.grid.particles import ParticleFilter
from roboyard_slam.grid.views import view_of
from roboyard_slam.mapper import Mapper
from roboyard_slam.mapping_settings import GridSettings, MappingSettings, ParticleSettings
from roboyard_slam.readings import Frame, Moment
from roboyard_slam.scoring import floor_mapped, trajectory_error
from roboyard_slam.simulation.building import Building
from roboyard_slam.simulation.camera import LENS, MOUNT, DepthCamera
from roboyard_slam.simulation.floor_plans import rooms
from roboyard_slam.simulation.sensors import drifted, sweep_at
from roboyard_slam.trials.logs import map_log

PLAN = rooms()
WALLS = PLAN.grid.outline()
LIGHT = MappingSettings.parse({"particles.count": 3, "loops.ties": 4}, "test")


def through_the_door(steps):
    """From the first room into the second and back, turning all the way."""
    corners = np.array([(0.9, 0.8), (1.6, 1.85), (3.3, 1.85), (3.8, 1.0)])
    parts = 3 - np.abs(np.linspace(-3, 3, steps))
    x, y = (np.interp(parts, range(4), column) for column in corners.T)
    return [Pose(*row) for row in zip(x, y, np.linspace(0, 6, steps), strict=True)]


def moments_along(truth, walls=WALLS, seed=0):
    random = np.random.default_rng(seed)
    pairs = zip(truth, drifted(truth, random), strict=True)
    return [Moment(i / 5, o, sweep_at(walls, p, random)) for i, (p, o) in enumerate(pairs)]


def mapped(folder, moments, start, settings=LIGHT):
    with Mapper(settings, folder / "places.db", start) as mapper:
        for moment in moments:
            mapper.add(moment)
        mapper.finish()
    return mapper


def cell_at(grid, x, y):
    column, row = np.floor(grid.to_cells(np.array([x, y]))).astype(int)
    is_inside = 0 <= row < grid.cells.shape[0] and 0 <= column < grid.cells.shape[1]
    return grid.cells[row, column] if is_inside else UNKNOWN


def drawn(sweeps, poses, **settings):
    grid = EvidenceGrid(settings := GridSettings(**settings))
    grid.update([view_of(sweep, settings) for sweep in sweeps], np.array([*map(lift, poses)]))
    return grid.as_map(poses[-1])


def with_ranges(sweep, beams, value):
    ranges = sweep.scan.ranges.copy()
    ranges[beams] = value
    return sweep._replace(scan=sweep.scan._replace(ranges=ranges))


def test_two_rooms_are_mapped_and_pose_grid_and_correction_agree_all_the_way(tmp_path):
    truth = through_the_door(80)
    moments = moments_along(truth)
    settings = MappingSettings.parse({"particles.memory": 8, "loops.ties": 6}, "test")
    with Mapper(settings, tmp_path / "places.db", truth[0]) as mapper:
        for moment, pose in zip(moments, truth, strict=True):
            mapper.add(moment)
            ours = flatten(mapper.pose)
            assert pose.to(ours).distance < 0.05
            assert lift(mapper.correction.then(moment.odometry)) == pytest.approx(mapper.pose)
            live = mapper.grid()
            assert cell_at(live, ours.x, ours.y) == FREE
        mapper.finish()
    stamps, poses = mapper.trajectory()
    assert stamps.tolist() == [moment.stamp for moment in moments]
    raw = trajectory_error([moment.odometry for moment in moments], truth, align=False)
    assert trajectory_error(poses, truth, align=False) < min(0.02, raw / 3)
    assert mapper.loops
    for old, new, source, transform in mapper.loops:
        error = truth[round(5 * old)].to(truth[round(5 * new)]).to(flatten(transform))
        assert (source, error) == ("lidar", pytest.approx(Pose(), abs=0.03))
    for grid in (live, mapper.grid()):
        assert floor_mapped(grid, PLAN.grid, PLAN.start, 0.3) > 0.98
        across_the_door = [cell_at(grid, 2.475, y) for y in np.arange(1.275, 2.45, 0.05)]
        assert 16 <= across_the_door.count(FREE) <= 20  # of a true 18
        across_a_wall = [cell_at(grid, 1.0, y) for y in np.arange(-0.275, 0.3, 0.05)]
        assert across_a_wall.count(OCCUPIED) in (1, 2)


def test_the_same_seed_gives_the_same_poses_without_odometry_too(tmp_path_factory):
    truth = through_the_door(60)[:15]
    moments = [moment._replace(odometry=None) for moment in moments_along(truth)]
    first, second = (
        mapped(tmp_path_factory.mktemp("run"), moments, truth[0]).trajectory()[1] for _ in range(2)
    )
    assert np.array_equal(first, second)
    assert trajectory_error(first, truth, align=False) < 0.02


def test_bad_data_is_survived_and_named(tmp_path):
    truth = through_the_door(90)[:45]
    moments = moments_along(truth)

    def spoil(i, **parts):
        moments[i] = moments[i]._replace(**parts)

    def jump(first, by):
        for i in range(first, len(moments)):
            spoil(i, odometry=by.then(moments[i].odometry))

    jump(12, Pose(0.7, -0.6, 0.0))
    jump(20, Pose(5e5, 5e6, 1.0))
    for i, (beams, value) in enumerate(
        [
            (slice(0, None, 3), math.nan),
            (slice(50), math.inf),
            (slice(9), -math.inf),
            (slice(20), -1.0),
            (slice(5), 1e300),
            (slice(None), math.inf),
            (slice(None), math.nan),
        ],
        2,
    ):
        spoil(i, sweep=with_ranges(moments[i].sweep, beams, value))
    spoil(15, odometry=Pose(math.nan, 0.0, 0.0))
    spoil(16, odometry=Pose(1e300, 0.0, math.inf))
    spoil(24, stamp=-5.0)
    spoil(26, stamp=moments[25].stamp)
    spoil(28, stamp=math.nan)
    spoil(30, sweep=moments[30].sweep._replace(scan=moments[30].sweep.scan._replace(step=0.0)))
    grey, far = np.full((240, 320, 3), 128, np.uint8), np.full((240, 320), 2, np.float32)
    spoil(32, frame=Frame(grey, far * math.nan, LENS, MOUNT))
    spoil(34, frame=Frame(grey, far, LENS, MOUNT))
    spoil(36, frame=Frame(grey[:9], far, LENS, MOUNT))

    mapper = mapped(tmp_path, moments, truth[0])
    assert trajectory_error(mapper.trajectory()[1], truth, align=False) < 0.04
    assert floor_mapped(mapper.grid(), PLAN.grid, PLAN.start, 0.3) > 0.97
    notes = "\n".join(mapper.notes)
    for words in (
        "NaN ranges, left out: 480",
        "Negative or zero ranges, left out: 29",
        "Empty sweeps, as from a covered lidar, left out: 2",
        "Odometry that is not finite",
        "Odometry jumps of over 3 m, left out: 1",
        "which the lidar put right: 1",
        "Stamps out of order",
        "Repeated stamps",
        "Stamps that are not finite",
        "impossible angles",
        "depth missing",
        "blank wall",
        "do not fit together",
    ):
        assert words in notes


def test_along_a_featureless_corridor_at_utm_coordinates_odometry_is_believed(tmp_path):
    start = Pose(5e5, 5e6, 0.7)
    walls = start.place(polygon(rectangle(50, 1)).reshape(-1, 2)).reshape(-1, 4)
    moments = moments_along([start.then(Pose(0.2 * i)) for i in range(25)], walls)
    mapper = mapped(tmp_path, moments, start)
    end, driven = start.to(flatten(mapper.pose)), start.to(moments[-1].odometry)
    assert end == pytest.approx((driven.x, 0, 0), abs=0.03)
    assert any("featureless corridor" in note for note in mapper.notes)


def test_the_grid_stops_at_its_limit_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("roboyard_slam.grid.evidence.MAX_CELLS", 6000)
    moments = [Moment(i, Pose(2.0 * i, 2.0 * i)) for i in range(6)]
    near = sweep_at(polygon(rectangle(0.5, 0.5)), Pose(), np.random.default_rng(0))
    sparse = with_ranges(near, np.arange(360) % 60 > 0, math.nan)
    mapper = mapped(tmp_path, [moment._replace(sweep=sparse) for moment in moments], Pose())
    assert 0 < mapper.grid().cells.size <= 6000
    assert any("beyond the grid's limit" in note for note in mapper.notes)


def test_a_camera_and_odometry_map_without_a_lidar(tmp_path):
    truth = [Pose(0.7 + 0.1 * i, 0.8, 0.2 * i) for i in range(5)]
    camera = DepthCamera(Building(WALLS, 1), LENS, np.random.default_rng(0))
    moments = [
        Moment(
            i,
            pose._replace(yaw=1.2 * pose.yaw),
            frame=Frame(*camera.see(lift(pose) @ MOUNT), LENS, MOUNT),
        )
        for i, pose in enumerate(truth)
    ]
    mapper = mapped(tmp_path, moments, truth[0])
    assert flatten(mapper.pose) == pytest.approx(truth[-1], abs=0.04)  # odometry is off by 0.16
    assert cell_at(mapper.grid(), 1.8, 0.8) == FREE
    assert OCCUPIED in (cell_at(mapper.grid(), x, 0.8) for x in (2.375, 2.425))
    x, y, z = mapper.cloud().points.T
    assert np.median(x[(np.abs(y - 0.8) < 0.2) & (z > 0.2)]) == pytest.approx(2.4, abs=0.03)


def test_beams_without_a_return_clear_floor_but_neither_far_nor_through_a_known_wall():
    sweep = sweep_at(polygon(rectangle(2.02, 2.02)), Pose(), np.random.default_rng(0))
    glass = with_ranges(sweep, slice(170, 191), math.inf)
    grid = drawn([glass], [Pose()])
    assert [cell_at(grid, x, 0) for x in (1.0, 3.8, 4.2)] == [FREE, FREE, UNKNOWN]
    assert cell_at(drawn([glass], [Pose()], no_return_range=0), 1.0, 0) == UNKNOWN
    assert cell_at(drawn([sweep] + 20 * [glass], 21 * [Pose()]), 2.02, 0) == OCCUPIED
    dropout = drawn([with_ranges(sweep, slice(180, 182), math.inf)], [Pose()])
    assert [cell_at(dropout, x, 0.01) for x in (1.0, 2.02, 3.0)] == [FREE, OCCUPIED, UNKNOWN]


@pytest.mark.parametrize(("wall", "floor"), [(7.5, FREE), (2.0, UNKNOWN)])
def test_an_empty_sweep_shows_floor_only_if_the_walls_had_receded(tmp_path, wall, floor):
    sweep = sweep_at(np.array([[-wall, -9, -wall, 9]]), Pose(), np.random.default_rng(0))
    empty = with_ranges(sweep, slice(None), math.inf)
    mapper = mapped(tmp_path, [Moment(0, Pose(), sweep), Moment(1, Pose(2.0), empty)], Pose())
    assert cell_at(mapper.grid(), 5.5, 0) == floor


def test_a_moved_keyframe_leaves_no_trace():
    truth, settings = through_the_door(8), GridSettings()
    sweeps = [moment.sweep for moment in moments_along(truth)]
    views, grid = [view_of(sweep, settings) for sweep in sweeps], EvidenceGrid(settings)
    grid.update(views, np.array([lift(pose.then(Pose(0.4, -3.0, 0.3))) for pose in truth]))
    grid.update(views, np.array([*map(lift, truth)]))
    redrawn, fresh = grid.as_map(truth[-1]), drawn(sweeps, truth)
    assert redrawn.origin == fresh.origin
    assert np.array_equal(redrawn.cells, fresh.cells)


@pytest.mark.parametrize(("share", "resamplings"), [(0.0, 0), (1.0, 4)])
def test_particles_are_resampled_only_below_the_effective_share(share, resamplings):
    truth = through_the_door(40)[:6]
    particles = ParticleFilter(ParticleSettings(resample_below=share), np.random.default_rng(0))
    views = [view_of(moment.sweep, GridSettings()) for moment in moments_along(truth)]
    particles.restart([views[0].surfaces], np.array(truth[:1]))
    for (before, after), view in zip(itertools.pairwise(truth), views[1:], strict=True):
        wrong = before.to(after).then(Pose(0.05, -0.04, 0.03))
        step, _ = particles.advance(view.surfaces, wrong, wrong, np.eye(3) * 0.05**2)
        assert step == pytest.approx(before.to(after), abs=0.015)
    # At the first step all particles are alike, and rounding decides.
    assert particles.resamplings in (resamplings, resamplings + bool(share))
    assert (np.ptp(particles.weights) > 0) == (not share)


def test_the_start_of_a_real_log_is_followed(data):
    run = map_log(data("laser_logs") / "intel-corrected.log.gz", seed=0, scans=35)
    assert run.aligned < min(0.08, run.odometry / 2)
