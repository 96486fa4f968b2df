"""The mapper and the explorer on the simulated base, and the commands that run them."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from roboyard_interfaces.action import Explore
from roboyard_interfaces.msg import NavigationCodes as Codes
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from roboyard_bringup.stack import load_stack
from roboyard_cli import running
from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap, read_map
from roboyard_motion.planar import Pose
from roboyard_nodes.base import LATCHED
from roboyard_slam.nodes.frames import hear_serialised
from roboyard_slam.nodes.maps import to_cloud_message, to_grid, to_grid_message
from roboyard_vision.bags.transforms import Transforms


@pytest.fixture(scope="module")
def world():
    """Two rooms in 4.8 by 2.6 m, with a door of 0.9 m."""
    return Path(__file__).resolve().parents[4] / "docs" / "examples" / "rooms.yaml"


@pytest.fixture(scope="module")
def explored(documented):
    done = documented("slam explore docs/examples/rooms.yaml --start 1.6,1.6,20deg")
    return Path(done.value["files"]["report"]).parent, done.value


def test_two_rooms_are_explored_and_mapped_in_the_worlds_frame(explored):
    out, figures = explored
    assert figures["explored"]
    assert not figures["contact"]
    assert figures["floor_mapped"] >= 0.95
    assert figures["trajectory_error"] <= min(0.1, figures["odometry_error"] / 3)
    assert figures["cloud_on_surfaces"] >= 0.9
    assert figures["walls_agree"] >= 0.9
    assert figures["false_loops"] == 0
    cloud = trimesh.load(out / "cloud.ply")
    np.testing.assert_allclose(cloud.bounds[:, :2], [(0, 0), (4.8, 2.6)], atol=0.25)
    assert np.loadtxt(out / "trajectory.txt")[0, 1:3] == pytest.approx([1.6, 1.6], abs=0.01)


def test_the_mecanum_base_can_plan_on_the_map(explored, roboyard):
    ends = ("--start", "0.8,0.8", "--goal", "3.5,0.8", "--json")
    path = roboyard("mecanum", "plan", explored[0] / "map.yaml", *ends).value["path"]
    assert max(y for _, y in path) > 1.7  # through the door


def test_its_bag_and_its_database_give_the_same_maps_again(explored, roboyard, tmp_path):
    out, figures = explored
    again = roboyard("slam", "map", out / "run.mcap", "--out", tmp_path / "bag", "--json").value
    assert again["free_area"] == pytest.approx(figures["free_area"], rel=0.05)
    assert again["cloud_points"] == pytest.approx(figures["cloud_points"], rel=0.2)
    roboyard("slam", "export", out, "--out", tmp_path / "db")
    first, second = (read_map(folder / "map.yaml").cells for folder in (out, tmp_path / "db"))
    assert np.sum(first == FREE) == pytest.approx(np.sum(second == FREE), rel=0.01)


def test_a_run_is_resumed_in_its_own_world_alone(explored, roboyard, world, tmp_path):
    out = shutil.copytree(explored[0], tmp_path / "out")
    assert "another world" in roboyard("slam", "explore", "--resume", "--out", out, status=2).stderr
    (params := tmp_path / "params.yaml").write_text("simulator: {frame_rate: 0}")
    more = roboyard(
        "slam", "explore", world, "--resume", "--out", out, "--params", params, "--json"
    )
    assert more.value["moments"] > explored[1]["moments"]
    assert more.value["duration"] < explored[1]["duration"] / 3
    assert more.value["trajectory_error"] < 0.05
    assert more.value["cloud_points"] == pytest.approx(explored[1]["cloud_points"], rel=0.05)
    assert "walls_agree" not in more.value  # since it went on without its camera


def test_a_robot_that_is_larger_than_its_explorer_thinks_is_refused(roboyard, tmp_path):
    (params := tmp_path / "params.yaml").write_text("urdf: {length: 0.8, width: 0.6}")
    assert "reach 0.500 m" in roboyard("slam", "explore", "--params", params, status=2).stderr


def test_a_start_at_a_wall_is_refused_before_anything_is_written(roboyard, world, tmp_path):
    words = ("slam", "explore", world, "--start", "0.1,1,0", "--out", tmp_path / "out", "--json")
    assert roboyard(*words, status=2).value["code"] == "START_OCCUPIED"
    assert not (tmp_path / "out").exists()


def test_a_goal_ends_at_rest_on_a_cancel_a_stop_and_a_dead_lidar(tmp_path):
    values = {"photograph_walls": False, "database": str(tmp_path / "places.db"), "patience": 0.5}
    with running.start(load_stack("slam", seed=3).with_values(**values)) as session:
        simulator, maps, clouds = session.nodes["simulator"], [], []
        session.node.create_subscription(OccupancyGrid, "map", maps.append, LATCHED)
        session.node.create_subscription(PointCloud2, "cloud", clouds.append, LATCHED)
        body = simulator.rig.world

        def under_way():
            call, start = session.send(Explore, "explore", Explore.Goal()), body.pose
            assert session.wait(lambda: start.to(body.pose).distance > 0.1, 10), call.result
            return call

        def ends_at_rest(call, code):
            assert session.wait(lambda: call.done, 8)
            assert call.result.error_code == code, call.result.error_msg
            session.sleep(0.6)
            rest = body.pose
            session.sleep(0.4)
            assert rest.to(body.pose) == pytest.approx((0, 0, 0), abs=0.01)

        (call := under_way()).cancel()
        ends_at_rest(call, Codes.CANCELED)
        call = under_way()
        session.trigger("driver/emergency_stop")
        ends_at_rest(call, Codes.MOTION_FAILED)
        assert session.trigger("driver/reset").success
        call, seen_from = under_way(), body.pose
        simulator.rig.scan = lambda link: np.full(360, np.inf)  # as a covered one reports
        ends_at_rest(call, Codes.NOT_READY)
        assert seen_from.to(body.pose).distance < 0.4
    assert maps[-1].header.frame_id == clouds[-1].header.frame_id == "map"
    assert clouds[-1].width > 500


@given(st.lists(st.text("aé/_", min_size=1, max_size=9), min_size=2, max_size=4, unique=True))
def test_serialised_transforms_are_heard_as_their_messages_are(names):
    message, ours, theirs = TFMessage(), Transforms(), Transforms()
    for number, (parent, child) in enumerate(itertools.pairwise(names)):
        message.transforms.append(edge := TransformStamped(child_frame_id=child))
        edge.header = Header(stamp=Time(sec=7, nanosec=5 * 10**8), frame_id=parent)
        edge.transform.translation.y, edge.transform.rotation.x = 1.0 + number, 0.5
    hear_serialised(ours, serialize_message(message))
    theirs.hear(message)
    assert ours.frames == theirs.frames
    for frames in itertools.pairwise(names):
        np.testing.assert_equal(ours.lookup(*frames, 7.5, 0), theirs.lookup(*frames, 7.5, 0))


def test_another_mappers_grades_become_free_occupied_and_unknown():
    grid = OccupancyMap(np.array([[-1, 0, 20], [50, 70, 100]], np.int8), 0.25, Pose(1, 2, 0.5))
    message = to_grid_message(grid, Header())
    assert (message.info.width, list(message.data)) == (3, [-1, 0, 20, 50, 70, 100])
    heard = to_grid(message)
    assert heard.cells.tolist() == [[UNKNOWN, FREE, FREE], [UNKNOWN, OCCUPIED, OCCUPIED]]
    assert heard.origin == pytest.approx(grid.origin)
    message.info.height = 3
    assert to_grid(message) is None


def test_a_clouds_colour_is_packed_as_pcl_does():
    colours = np.array([[0x11, 0x22, 0x33]], np.uint8)
    message = to_cloud_message(np.array([[1.0, 2, 3]]), colours, Header())
    assert np.frombuffer(message.data, "<f4")[:3].tolist() == [1, 2, 3]
    assert np.frombuffer(message.data, "<u4")[3] == 0x112233
