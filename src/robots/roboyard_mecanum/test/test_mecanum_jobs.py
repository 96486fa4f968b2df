"""The commands, as a user runs them."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from roboyard_mecanum.trials import grids
from roboyard_motion.occupancy import OCCUPIED, OccupancyMap, write_map
from roboyard_motion.planar import Pose


@pytest.fixture
def hall(tmp_path):
    """8 x 4 m, with a closed cupboard at (7.5, 3.5), and one with a narrow door at (0.6, 3.4)."""
    cells = np.pad(np.zeros((78, 158), np.int8), 1, constant_values=OCCUPIED)
    cells[60, 140:] = cells[60:, 140] = cells[55, :25] = cells[55:, 25] = OCCUPIED
    cells[55, 10:15] = 0
    write_map(tmp_path / "hall.yaml", OccupancyMap(cells, 0.05, Pose()))
    return tmp_path / "hall.yaml"


def test_plan_gives_a_path_and_its_length(roboyard, hall):
    found = roboyard("mecanum", "plan", hall, "--start", "1,1", "--goal", "5,3", "--json").value
    assert found["path"] == [pytest.approx([1, 1]), pytest.approx([5, 3])]
    assert found["length"] == pytest.approx(math.sqrt(20))


def test_plan_prunes_the_tree_that_the_same_seed_grows(roboyard, hall):
    words = ("mecanum", "plan", hall, "--start", "1,1", "--goal", "7,1", "--seed", "3", "--json")
    plain, pruned = (roboyard(*words, "--planner", name).value for name in ("rrt", "pruned-rrt"))
    assert len(plain["path"]) > 12
    assert plain["length"] > 6
    assert pruned["path"] == [[1, 1], [7, 1]]


def test_paths_are_no_longer_than_movingais_optima(data):
    for path in data("movingai").glob("*.map"):
        assert max(grids.length_ratios(path, 4)) <= 1 + 1e-5, path.name


@pytest.mark.parametrize(
    ("job", "start", "goal", "status", "code"),
    [
        ("plan", "0.02,1", "5,3", 2, "START_OCCUPIED"),
        ("plan", "1,1", "9,3", 2, "GOAL_OUTSIDE_MAP"),
        ("plan", "1,1", "7.5,3.5", 1, "NO_PATH"),
        ("goto", "1,1,0", "5,0.15,0", 2, "GOAL_OCCUPIED"),
        ("goto", "1,1,0", "0.6,3.4,0", 1, "GAP_TOO_NARROW"),
    ],
)
def test_bad_ends_are_told_apart(roboyard, hall, job, start, goal, status, code):
    done = roboyard("mecanum", job, hall, "--start", start, "--goal", goal, "--json", status=status)
    assert done.value["code"] == code


def test_a_truncated_image_is_told_from_a_missing_one(roboyard, hall):
    words = ("mecanum", "plan", hall, "--start", "1,1", "--goal", "5,3", "--json")
    (image,) = set(hall.parent.iterdir()) - {hall}
    image.write_bytes(image.read_bytes()[:100])
    assert roboyard(*words, status=2).value["code"] == "MAP_IMAGE_DAMAGED"
    image.unlink()
    assert roboyard(*words, status=2).value["code"] == "MAP_IMAGE_MISSING"


def test_a_route_with_narrow_doors_is_refused(roboyard, tmp_path):
    (route := tmp_path / "route.yaml").write_text("{length: 10, doors: [5], door_width: 0.36}")
    assert (
        roboyard("mecanum", "survey", route, "--json", status=2).value["code"] == "GAP_TOO_NARROW"
    )


def test_a_wrong_node_id_is_named(roboyard, background, tmp_path):
    port = tmp_path / "can"
    background("emulate", "epos4", "--nodes", "1,2,3,9", "--link", port).stdout.readline()
    failure = roboyard("mecanum", "survey", "--hardware", port, "--json", status=1).value
    assert failure["code"] == "NODE_MISSING"
    assert "rear_right_wheel" in failure["error"]


def test_goto_drives_round_a_drum_that_the_map_lacks(roboyard, hall, tmp_path):
    pytest.importorskip("rclpy")
    ends = ("--start", "2,1.5,0", "--goal", "6,1.5,90deg", "--obstacle", "4,1.5,0.3")
    done = roboyard("mecanum", "goto", hall, *ends, "--out", tmp_path / "out", "--json").value
    assert done["pose"] == pytest.approx([6, 1.5, math.pi / 2], abs=0.02)
    assert done["least_clearance"] > 0.05
    assert done["distance"] > 4.15
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"report.html", "run.mcap"}


def test_a_survey_logs_the_tunnel_and_ends_on_the_charger(documented):
    pytest.importorskip("rclpy")
    done = documented("mecanum survey docs/examples/tunnel.yaml").value
    assert (done["docked"], done["doors_crossed"], done["contact"]) == (True, 1, False)
    rows = list(csv.DictReader(Path(done["files"]["readings"]).read_text().splitlines()))
    stations = [float(row["station"]) for row in rows]
    assert stations[-1] > 10.7
    assert np.diff(stations).max() < 0.3
    for row in rows:
        truth = 21 + 1.5 * math.sin(float(row["x"]) / 13) * math.cos(float(row["y"]) / 9)
        assert float(row["sensors/temperature"]) == pytest.approx(truth, abs=0.25)
