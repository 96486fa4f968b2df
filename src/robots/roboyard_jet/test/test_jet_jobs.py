"""The commands, as a user runs them."""

import base64
import io
import re

import pytest
import trimesh
from PIL import Image


def test_a_pick_is_reported_with_its_animation(roboyard, tmp_path):
    pytest.importorskip("rclpy")
    done = roboyard(
        "jet", "reach", "--grip", "pick", "--seed", 907, "--out", tmp_path, "--json"
    ).value
    assert (done["hand"], done["fell"], len(done["time_above_rating"])) == ("left", False, 32)
    assert done["miss"] < 0.01
    first = re.search(r"base64,([^\"]+)", (tmp_path / "report.html").read_text())[1]
    assert Image.open(io.BytesIO(base64.b64decode(first))).n_frames > 50


def test_a_scan_gives_the_room_as_a_ply_file(roboyard, tmp_path):
    pytest.importorskip("rclpy")
    done = roboyard("jet", "scan", "--out", tmp_path, "--json").value
    cloud = trimesh.load(tmp_path / "cloud.ply")
    assert len(cloud.vertices) == done["points"] > 50_000
    assert cloud.bounds.ravel() == pytest.approx([-3, -2.5, 0, 4, 2.5, 2.6], abs=0.08)
    assert done["rms_error"] < 0.012


def test_the_design_fits_the_stair_that_thormang_does_not(roboyard):
    robots = roboyard("jet", "design", "--json").value["robots"]
    assert (robots["JET"]["stair_fits"], robots["THORMANG"]["stair_fits"]) == (True, False)


def test_a_seat_that_it_cannot_rise_from_is_refused_before_anything_is_made(roboyard, tmp_path):
    refusal = roboyard("jet", "egress", "--seat", "0.9", "--json", cwd=tmp_path, status=2).value
    assert (refusal["code"], "l_knee" in refusal["error"]) == ("OUT_OF_REACH", True)
    assert not list(tmp_path.iterdir())
