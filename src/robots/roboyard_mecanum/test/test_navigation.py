"""Routes, doors, localisation and paths, without ROS."""

import contextlib
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import Polygon, box, union_all

from roboyard_core.errors import InputError, RoboyardError
from roboyard_mecanum.costmap import Costmap
from roboyard_mecanum.doors import find_door
from roboyard_mecanum.localization import PoseFilter
from roboyard_mecanum.paths import PathPlanner
from roboyard_mecanum.route import Route, read_route
from roboyard_mecanum.simulation.scene import drum
from roboyard_motion.occupancy import OCCUPIED, OccupancyMap
from roboyard_motion.planar import Pose, wrap
from roboyard_motion.scan_matching import Scan
from roboyard_motion.scans import to_points
from roboyard_motion.walls import cast, polygon, rectangle

ROOM = np.vstack([polygon(rectangle(5, 3)), drum(2, 1, 0.3)])


def scan_of(walls, pose, seed=0):
    step = math.tau / 1440
    ranges, _ = cast(walls, pose.x, pose.y, pose.yaw - math.pi, step, 1440, 20.0)
    return Scan(ranges + np.random.default_rng(seed).normal(0, 0.015, 1440), -math.pi, step)


@given(st.floats(0, 300), st.floats(-1, 1), st.sampled_from([0, 60, -60]))
def test_a_station_is_found_from_its_pose(station, offset, bend):
    route = Route(length=300, bend_radius=bend)
    assert route.station(route.pose(station, offset), station + 5) == pytest.approx(
        station, abs=1e-6
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("width: 3", "length"),
        ("{length: 40, doors: [20, 10]}", "10 follows 20"),
        ("{length: 40, doors: [41]}", "40 follows 41"),
        ("{length: 20, ring: true}", "radius of 3.18 m"),
        ("{length: 40, dors: [20]}", "doors"),
        ("{length: 40, doors: [.nan]}", "doors"),
    ],
)
def test_a_bad_route_is_refused_by_its_cause(tmp_path, text, cause):
    (path := tmp_path / "route.yaml").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        read_route(path)
    assert refusal.value.code == "INVALID_ROUTE"


@given(
    st.dictionaries(
        st.sampled_from(list(Route.model_fields)),
        st.one_of(st.floats(), st.floats(0, 99), st.lists(st.floats(0, 99)), st.none(), st.text()),
        max_size=2,
    )
)
def test_any_route_is_refused_or_has_walls(tmp_path_factory, values):
    (path := tmp_path_factory.getbasetemp() / "route.yaml").write_text(
        json.dumps({"length": 80} | values)
    )
    with contextlib.suppress(InputError):
        assert np.isfinite(read_route(path).known_walls()).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_door_is_found_to_a_centimetre(seed):
    route, random = Route(length=12), np.random.default_rng(seed)
    walls = np.vstack([route.walls(), route.partition(6, 1.2, 0.5), route.partition(6, 0.1, -1.2)])
    pose = Pose(4.9, 0.3 + random.uniform(-0.1, 0.1), random.uniform(-0.15, 0.15))
    door = find_door(to_points(*scan_of(walls, pose, seed)), Pose(1.5), 1.0, 0.4)
    assert pose.then(door.pose) == pytest.approx((5.95, 0.3, 0), abs=0.01)
    assert door.width == pytest.approx(0.4, abs=0.02)


def test_the_shadow_of_a_drum_is_no_door():
    route = Route(length=12, doors=[6])
    points = to_points(*scan_of(np.vstack([route.known_walls(), drum(4.5, 0, 0.1)]), Pose(3)))
    assert find_door(points, Pose(2.95), 0.6, 0.15) is None


def test_a_rough_guess_is_corrected_and_a_wrong_one_is_not_believed():
    truth = Pose(-1, 0.5, 0.3)
    near, far = (PoseFilter(ROOM, guess, 0.03) for guess in (Pose(-1.4, 0.8, 0.5), Pose(2, -1, 2)))
    for each in (near, far):
        each.search(scan_of(ROOM, truth), 0.3)
    assert near.pose == pytest.approx(truth, abs=0.005)
    assert far.agreement == 0


def test_the_filter_learns_the_odometrys_scale():
    estimate = PoseFilter(ROOM, Pose(-4), 0.03)
    for i in range(1, 160):
        estimate.move(Pose(0.051))
        estimate.see(scan_of(ROOM, truth := Pose(-4 + 0.05 * i), i))
    assert estimate.pose == pytest.approx(truth, abs=0.005)
    assert estimate.scale == pytest.approx(0.05 / 0.051, abs=0.004)


def test_a_plain_tunnel_corrects_the_side_and_leaves_the_station():
    walls, estimate = (walls := Route(length=200).walls()), PoseFilter(walls, Pose(100, 0.03), 0.03)
    for seed in range(20):
        estimate.move(Pose())
        estimate.see(scan_of(walls, Pose(100.5), seed))
    assert estimate.pose == pytest.approx((100, 0, 0), abs=0.005)


def two_rooms(gap):
    cells = np.zeros((80, 160), np.int8)
    cells[:, 70:90] = OCCUPIED
    cells[50 : 50 + round(gap / 0.05), 70:90] = 0
    return OccupancyMap(cells, 0.05, Pose())


def test_the_body_is_turned_to_pass_a_gap_that_is_narrower_than_it_is_long(chassis):
    start, goal = Pose(1, 1, 1.5), Pose(7, 1, -2.0)
    path = PathPlanner(chassis.box, 0.06).plan(Costmap(two_rooms(0.6)), start, goal)
    walls = union_all([box(3.5, 0, 4.5, 2.5), box(3.5, 3.1, 4.5, 4)])
    bodies = (Polygon(Pose(*pose).place(rectangle(*chassis.box))) for pose in path)
    assert min(body.distance(walls) for body in bodies) > 0.04
    assert path[0] == pytest.approx(start)
    assert [*path[-1, :2], wrap(path[-1, 2])] == pytest.approx(goal)


@pytest.mark.parametrize(("gap", "code"), [(0.3, "GAP_TOO_NARROW"), (0, "NO_PATH")])
def test_a_narrow_gap_is_told_from_none(chassis, gap, code):
    with pytest.raises(RoboyardError) as refusal:
        PathPlanner(chassis.box, 0.06).plan(Costmap(two_rooms(gap)), Pose(1, 1), Pose(7, 1))
    assert refusal.value.code == code


def test_the_costmap_remembers_an_obstacle_until_it_sees_through_it():
    costmap, place = Costmap.blank(Pose(), Pose(1)), np.array([(1.75, 0.87)])
    costmap.see(Pose(), scan_of(ROOM, Pose()))
    costmap.refresh()
    assert costmap.room_at(place) < 0.05
    costmap.see(Pose(), scan_of(ROOM[:4], Pose()))
    costmap.refresh()
    assert costmap.room_at(place) > 1.5
