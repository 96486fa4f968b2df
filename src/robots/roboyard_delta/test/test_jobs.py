"""The commands, as a user runs them."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("rclpy")
from roboyard_cli.bags import read_joints, read_messages
from roboyard_delta.drawing import read_drawing


@pytest.fixture(scope="module")
def yong(documented):
    """The other tests of this file use the calibration that it has stored."""
    done = documented("delta write 永")
    shutil.copytree(done.home, os.environ["ROBOYARD_HOME"], dirs_exist_ok=True)
    return done.value


def darkness(path):
    return 1 - np.asarray(Image.open(path)) / 255


def test_yong_is_written_well_after_calibrating_by_itself(yong):
    assert (yong["strokes_done"], yong["ink_source"]) == (5, "simulation")
    assert 0.85 <= yong["iou"] < yong["planned_iou"]
    assert Path(yong["calibration"]).is_file()


def test_the_results_agree_with_each_other(yong, machine):
    files = {name: Path(path) for name, path in yong["files"].items()}
    assert darkness(files["picture"]).shape == (675, 675)
    outline = np.vstack([line.points for line in read_drawing(files["svg"]).lines])
    rows, columns = np.nonzero(darkness(files["picture"]) > 0.5)
    assert np.ptp(outline, axis=0) * 15e3 == pytest.approx([np.ptp(columns), np.ptp(rows)], abs=5)

    table = np.genfromtxt(files["strokes"], delimiter=",", names=True)
    assert table.dtype.names == ("stroke", "x_t", "y_t", "z_t", "theta1", "theta2")
    assert set(table["stroke"]) == {1, 2, 3, 4, 5}
    assert (table["z_t"] > -0.83).all()
    assert (table["z_t"] < -0.814).all()

    planned, log = (
        np.loadtxt(files["trajectory"], delimiter=",", skiprows=1),
        read_joints(files["bag"]),
    )
    assert np.diff(log.times) == pytest.approx(0.004)
    assert np.ptp(log.positions, axis=0) == pytest.approx(np.ptp(planned[:, 1:], axis=0), abs=0.03)
    assert list(read_messages(files["bag"], "/driver/status"))[-1].reason == "Following commands."
    assert files["report"].read_text().count('src="data:image/png') == 4


def test_a_second_run_reuses_the_calibration_and_repeats_exactly(yong, roboyard):
    again = roboyard("delta", "write", "永", "--json", fresh=True)
    assert "Calibrating" not in again.stderr
    assert again.value["files"]["picture"] != yong["files"]["picture"]
    first, second = (read_joints(Path(run["files"]["bag"])) for run in (yong, again.value))
    assert (first.positions == second.positions).all()
    assert again.value["iou"] == yong["iou"]


def test_the_true_outline_is_met_at_a_corner(yong, roboyard, data):
    options = ("--strokes", data("hanzi"), "--at", "-225mm,225mm", "--json")
    assert roboyard("delta", "write", "永", *options).value["iou"] >= 0.85


def test_a_drawing_is_drawn_and_its_name_stays_text(yong, roboyard, tmp_path):
    (path := tmp_path / "<b>&.svg").write_text(
        '<svg width="40mm" height="40mm" viewBox="0 0 40 40"><text>left out</text>'
        '<circle cx="20" cy="20" r="12" fill="none" stroke="black" stroke-width="2"/></svg>'
    )
    done = roboyard("delta", "draw", path, "--json")
    assert done.value["iou"] > 0.85
    assert "Left out text" in done.stderr
    assert "<h1>&lt;b&gt;&amp;.svg</h1>" in Path(done.value["files"]["report"]).read_text()


def test_a_preview_shows_exactly_the_em_squares_and_moves_nothing(roboyard, tmp_path):
    roboyard("delta", "write", "一二三", "--columns", "--wrap", 2, "--preview", "--out", tmp_path)
    squares = darkness(tmp_path / "ink.png").reshape(2, 675, 2, 675).sum(axis=(1, 3))
    assert 0 == squares[1, 0] < squares[0, 1] < squares[1, 1] < squares[0, 0]
    assert not (tmp_path / "run.mcap").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["write", "😀"], "no glyph"),
        (["write", "永", "--at", "0,1,2"], "2 numbers"),
        (["write", "永", "--hardware", "/dev/ttyUSB99"], "does not exist"),
        (["write", "永", "--params", "wrong.yaml"], "Did you mean 'ink_speed'"),
        (["write", "永", "--params", "low.yaml"], "cannot go to"),
        (["write", "永", "--fonts", "x"], "No such option"),
        (["draw", "wrong.yaml"], "not valid SVG"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(roboyard, tmp_path, arguments, cause):
    (tmp_path / "wrong.yaml").write_text("planner: {motion: {inkspeed: 0.01}}")
    (tmp_path / "low.yaml").write_text("urdf: {paper_distance: 1.2}")
    done = roboyard("delta", *arguments, "--json", status=2, cwd=tmp_path)
    assert cause in done.stderr
    assert cause in done.value["error"]
    assert not (tmp_path / "out").exists()


@pytest.fixture
def port(background, tmp_path):
    link = tmp_path / "port"
    servos = ("--model", "PH42-020-S300-R", "--ids", "1,2,3,4,5", "--baud", 1_000_000)
    assert (
        "Serving" in background("emulate", "dynamixel", *servos, "--link", link).stdout.readline()
    )
    return link


def test_on_a_serial_port_the_same_driver_paints(roboyard, port, patient):
    options = ("--hardware", port, "--params", patient("delta"), "--json")
    result = roboyard("delta", "write", "一", *options).value
    assert result["ink_source"] == "encoders"
    assert result["iou"] > 0.9


def test_a_missing_servo_is_named(roboyard, port, tmp_path):
    (params := tmp_path / "params.yaml").write_text("driver: {dynamixel.main.servos.tilt.id: 9}")
    done = roboyard("delta", "write", "一", "--hardware", port, "--params", params, status=1)
    assert "servo 9 (tilt) does not answer" in done.stderr


def test_ctrl_c_lifts_the_brush_and_keeps_what_was_painted(background, machine, tmp_path):
    job = background("delta", "write", "永" * 4, "--calibration", "none", "--out", ".", "--json")
    deadline = time.monotonic() + 300
    while not any(bag.stat().st_size > 10**6 for bag in tmp_path.glob(".*/run/*.mcap")):
        assert time.monotonic() < deadline
        assert job.poll() is None
        time.sleep(0.05)
    job.send_signal(signal.SIGINT)
    output, errors = job.communicate(timeout=60)
    assert job.returncode == 130
    assert errors == "error: Canceled. The brush is lifted.\n"
    assert 0 < json.loads(output)["strokes_done"] < 20
    assert machine.knots(read_joints(tmp_path / "run.mcap").positions[-1:])[0, 2] < -0.029
    assert darkness(tmp_path / "ink.png").max() == 1
