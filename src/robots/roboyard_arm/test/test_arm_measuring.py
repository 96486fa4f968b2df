"""Suggested poses, measured through the nodes."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.calibration import commands, pose_files
from roboyard_arm.jobs.running_cell import Cell
from roboyard_arm.links import TOOL
from roboyard_arm.settings import ArmErrors, TrackerSettings
from roboyard_arm.simulation.tracker import Tracker
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_motion.chain import Chain

ARM = Chain.of(builtin(), TOOL)


def test_suggested_poses_are_measured_and_an_interruption_keeps_them(tmp_path, monkeypatch):
    ranges = [f"{n}={q - 0.02},{q + 0.02}" for n, q in zip(ARM.names, HOME, strict=True)]
    job = Job("arm", "suggest-poses", out=tmp_path)
    suggested = commands.suggest_poses(job, Path("arm"), count=3, ranges=ranges)
    look, looks = Cell.look, iter([lambda cell, sensor: look(cell, sensor, 0.05)])

    def look_once(cell, sensor):
        for first in looks:
            return first(cell, sensor)
        raise KeyboardInterrupt

    monkeypatch.setattr(Cell, "look", look_once)
    job = Job("arm", "measure", out=tmp_path, seed=3)
    outcome = commands.measure(job, suggested.files["poses"])
    assert outcome.interrupted
    table = pose_files.read_measurements(outcome.files["measurements"], ARM)
    np.testing.assert_allclose(table.q, suggested.figures["poses"][:1], atol=1e-4)  # as read
    seen = rigid.apply(Tracker(TrackerSettings(), 3).frame, table.points)
    np.testing.assert_allclose(seen, TrueArm(ARM, ArmErrors(), 3).position(table.q), atol=1e-4)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("0,0,0,0,0,0\n0,2,0,0,0,0", "line 3: joint_2 is 2, outside"),
        ("0,1.9,0,0,0,0", "line 2: the arm would be below its base"),
        ("0,1.9,-1.6,0,0,0\n0,1.7,1.2,0,1.5,0", "from line 2 to line 3, the arm would dip"),
        ("30,20,10,0,40,0", "degrees"),
    ],
)
def test_poses_are_checked_before_anything_moves(tmp_path, rows, named):
    (poses := tmp_path / "poses.csv").write_text(f"q1,q2,q3,q4,q5,q6\n{rows}\n")
    with pytest.raises(InputError, match=named):
        commands.measure(Job("arm", "measure", out=tmp_path / "out"), poses)
    assert not (tmp_path / "out").exists()
