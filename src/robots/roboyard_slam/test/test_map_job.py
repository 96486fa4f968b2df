"""`slam map`, on logs of a simulated drive and on real frames."""

import contextlib
import signal
import sqlite3

import numpy as np
import pytest

from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_motion.occupancy import read_map
from roboyard_motion.planar import Pose
from roboyard_motion.trajectory_file import read_trajectory
from roboyard_slam import scoring
from roboyard_slam.jobs import mapping
from roboyard_slam.simulation.floor_plans import rooms
from roboyard_slam.simulation.sensors import drifted, sweep_at

TRUTH = [Pose(0.6 + 0.15 * step, 1.85, 0.05 * step) for step in range(20)]


def write_log(path, drift=0.15):
    """All its stamps are the same, as in a log that was written with six digits."""
    random, walls = np.random.default_rng(0), rooms().grid.outline()
    scans = [sweep_at(walls, pose, random).scan.ranges[90:270] for pose in TRUTH]
    with path.open("w") as file:
        for ranges, odometry in zip(scans, drifted(TRUTH, random, drift, drift), strict=True):
            print("FLASER 180", *ranges, 0, 0, 0, *odometry, "1.13486e+09 host 0", file=file)
    return path


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Without the report's pictures, which take longer than the mapping."""
    monkeypatch.setattr(mapping, "add_pictures", lambda *_: None)
    job = Job("slam", "map", out=tmp_path / "out")
    return lambda source, **options: mapping.map_recording(job, source, **options)


def test_the_command_maps_real_frames(roboyard, data, tmp_path):
    folder, lens = data("rgbd_tum"), "517.3,516.5,318.6,255.3"
    result = roboyard(
        "slam", "map", folder, "--intrinsics", lens, "--out", tmp_path, "--json"
    ).value
    stamps, poses = read_trajectory(tmp_path / "trajectory.txt")
    true_stamps, truth = read_trajectory(folder / "groundtruth.txt")
    np.testing.assert_array_equal(stamps, true_stamps)
    steps, true_steps = (np.linalg.solve(each[:-1], each[1:])[:, :3, 3] for each in (poses, truth))
    assert np.linalg.norm(steps - true_steps, axis=1).max() < 0.008
    assert f"vertex {result['cloud_points']}\n".encode() in (tmp_path / "cloud.ply").read_bytes()
    assert (tmp_path / "report.html").read_text().count("<img") == 3


def test_ctrl_c_keeps_the_results_and_resume_completes_them(run, tmp_path, monkeypatch):
    log, add = write_log(tmp_path / "drive.log"), mapping.Mapper.add

    def add_until_stopped(mapper, moment):
        add(mapper, moment)
        if len(mapper.trajectory()[0]) == 8:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(mapping.Mapper, "add", add_until_stopped)
    stopped = run(log)
    assert stopped.interrupted
    assert len(read_trajectory(stopped.files["trajectory"])[0]) == 8

    with pytest.raises(InputError, match="cannot be resumed"):
        run(write_log(tmp_path / "same scans.log", drift=0.02), resume=True)
    outcome = run(log.rename(tmp_path / "moved.log"), resume=True)
    assert (outcome.figures["resumed_after"], outcome.figures["moments"]) == (8, 20)
    poses = read_trajectory(outcome.files["trajectory"])[1]
    assert scoring.trajectory_error(poses, TRUTH, align=False) < 0.03
    assert read_map(outcome.files["map"]).resolution == 0.05
    assert "cloud" not in outcome.files
    assert "no cloud" in outcome.notes[-1]


def test_an_earlier_database_is_kept_and_one_in_use_is_left_alone(run, tmp_path):
    (log := tmp_path / "one.log").write_text("FLASER 3 1 2 3 0 0 0 0 0 0 1 host 1\n")
    database = run(log).files["database"]
    log.write_text("FLASER 3 1 2 4 0 0 0 0 0 0 1 host 1\n")
    with pytest.raises(InputError, match="cannot be resumed"):
        run(log, resume=True)
    with contextlib.closing(sqlite3.connect(database)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(InputError, match="in use"):
            run(log)
    before = database.read_bytes()
    assert "places.previous-1.db" in run(log).notes[0]
    assert "places.previous-2.db" in run(log).notes[0]
    assert database.with_name("places.previous-1.db").read_bytes() == before


def test_bad_input_leaves_no_folder(run, tmp_path):
    (tmp_path / "notes.txt").write_text("nothing")
    for name, cause in (("absent", "No such file"), ("notes.txt", "no CARMEN"), ("", "no TUM")):
        with pytest.raises(InputError, match=cause):
            run(tmp_path / name)
    assert not (tmp_path / "out").exists()
