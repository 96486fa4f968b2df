"""The explorer alone, on a base that does as it is told and with a mapper that knows its pose."""

import math

import cv2
import numpy as np
import pytest
import shapely

from roboyard_core.errors import RoboyardError
from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.scans import to_points
from roboyard_motion.walls import cast
from roboyard_slam import scoring
from roboyard_slam.exploration.explorer import Explorer
from roboyard_slam.exploration.following import Course, StallWatch, steer
from roboyard_slam.settings import ExplorerSettings, Pace
from roboyard_slam.simulation import floor_plans

TICK, BEAM = 0.1, math.tau / 360


def explore(plan, values, glass=(), glass_until=math.inf, camera=True, all_round=True):
    """`glass` has walls that the lidar shows but the map never does."""
    settings, (world, pose) = ExplorerSettings.parse(values, "explorer"), plan
    walls, known = world.outline(), np.zeros(world.cells.shape, np.uint8)
    solid = np.vstack([walls, np.reshape(glass, (-1, 4))])
    explorer, path = Explorer(settings, world, pose), []
    explorer.sees_all_round = all_round
    while not explorer.is_done:
        solid = solid if len(path) * TICK < glass_until else walls
        assert len(path) * TICK < 600
        if len(path) % 10 == 0:
            ranges = np.minimum(cast(walls, *pose[:2], 0.0, BEAM, 360, 8.0)[0] + 0.04, 8.0)
            corners = world.to_cells(to_points(ranges, 0.0, BEAM) + pose[:2]).astype(np.int32)
            cv2.fillPoly(known, [corners], 1)
            cells = np.where(known, world.cells, UNKNOWN).astype(np.int8)
            explorer.grid = OccupancyMap(cells, world.resolution, world.origin)
        points = to_points(cast(solid, *pose[:2], 0.0, BEAM, 360, 8.0)[0], 0.0, BEAM) + pose[:2]
        if camera and len(path) % 10 == 0:
            explorer.note_picture(pose, points, 1.2)
        twist = explorer.step(len(path) * TICK, pose, points)
        assert (settings.pace.holonomic and all_round) or (twist[0] >= 0 and twist[1] == 0)
        assert math.hypot(*twist[:2]) <= settings.pace.speed + 1e-9
        path.append(pose := pose.along(twist, TICK))
    room = shapely.distance(
        shapely.multipoints(np.array(path)[:, :2]),
        shapely.multilinestrings(solid.reshape(-1, 2, 2)),
    )
    assert room > settings.pace.body_radius
    return explorer, np.array(path)


@pytest.mark.parametrize(
    ("plan", "values"),
    [
        (floor_plans.flat(), {}),
        (floor_plans.rooms(), {"planner": "rrt", "photograph_walls": False}),
        (floor_plans.rooms(), {"pace.holonomic": False}),
    ],
)
def test_it_maps_the_floor_and_stops(plan, values):
    explorer, _ = explore(plan, values)
    assert scoring.floor_mapped(explorer.grid, *plan, 0.3) > 0.98


def test_a_door_that_is_too_narrow_is_looked_through_and_left():
    plan = floor_plans.rooms()
    left, low = plan.grid.to_cells([2.4, 1.4]).round().astype(int)
    plan.grid.cells[low : low + 9, left : left + 3] = OCCUPIED
    explorer, path = explore(plan, {})
    assert path[:, 0].max() < 2.4
    assert explorer.frontier_length > 0


def test_it_gives_up_on_a_door_that_only_the_lidar_shows():
    _, path = explore(floor_plans.rooms(), {}, glass=[(2.45, 1.4, 2.45, 2.3)], camera=False)
    assert 2.0 < path[:, 0].max() < 2.45


def test_a_door_that_was_blocked_is_tried_again():
    door = [(2.45, 1.4, 2.45, 2.3)]
    _, path = explore(floor_plans.rooms(), {}, glass=door, glass_until=18, camera=False)
    assert path[: round(18 / TICK), 0].max() < 2.45 < path[:, 0].max()


def test_with_a_lidar_that_looks_ahead_it_only_drives_forwards():
    explorer, _ = explore(plan := floor_plans.rooms(), {}, all_round=False)
    assert scoring.floor_mapped(explorer.grid, *plan, 0.3) > 0.98


def test_no_target_is_given_up_on_a_map_that_has_stopped_coming():
    grid, pose = OccupancyMap(np.full((60, 60), FREE, np.int8), 0.05), Pose(1.5, 1.5)
    explorer = Explorer(ExplorerSettings(), grid, pose)
    for tick in range(300):
        pose = pose.along(explorer.step(tick * TICK, pose, np.empty((0, 2))), TICK)
    assert (explorer.goals, explorer.is_done) == (1, False)


def test_it_stays_on_its_leash():
    _, path = explore(plan := floor_plans.flat(), {"leash": 4.5, "planner": "rrt"}, camera=False)
    assert 2 < np.linalg.norm(path[:, :2] - plan.start[:2], axis=1).max() < 4.55


def test_a_start_without_room_is_named():
    cells = np.pad(np.full((10, 40), FREE, np.int8), 1, constant_values=OCCUPIED)
    explorer = Explorer(ExplorerSettings(), OccupancyMap(cells, 0.05), pose := Pose(1, 0.3))
    with pytest.raises(RoboyardError, match="no room to move"):
        explorer.step(0.0, pose, np.empty((0, 2)))


def test_a_course_keeps_to_its_corner_and_slows_for_it():
    corners, place, speeds = np.array([(0.0, 0.0), (2, 0), (2, 2)]), np.zeros(2), {}
    course = Course(corners, Pace())
    while not course.is_done:
        place = place + 0.05 * (velocity := course.velocity(place))
        speeds[round(course.station, 2)] = np.linalg.norm(velocity)
        assert shapely.Point(place).distance(shapely.LineString(corners)) < 0.05
    assert max(speeds.values()) == pytest.approx(0.4)
    assert min(speed for station, speed in speeds.items() if abs(station - 2) < 0.2) < 0.33


def test_it_slides_along_a_wall_that_it_is_sent_into():
    wall, pose = np.column_stack([np.ones(300), np.linspace(-1, 5, 300)]), Pose()
    for _ in range(200):
        pose = pose.along(steer(pose, np.array([0.35, 0.15]), 0.0, wall, Pace()), 0.05)
    assert pose.x == pytest.approx(1 - 0.27 - 0.06, abs=0.01)
    assert 1 < pose.y <= 1.5


def test_only_a_base_that_is_told_to_move_can_stall():
    watch, ahead = StallWatch(2.0), np.array([0.3, 0, 0])
    for time in range(10):
        watch.watch(time, Pose(), np.zeros(3))
    watch.watch(15, Pose(), ahead)
    for time in range(16, 20):
        watch.watch(time, Pose(time / 10), ahead)
    watch.watch(20.9, Pose(1.9), ahead)
    with pytest.raises(RoboyardError, match="not followed"):
        watch.watch(21.1, Pose(1.9), ahead)
