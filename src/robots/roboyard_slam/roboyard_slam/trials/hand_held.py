"""A real hand-held Kinect against motion capture: frames of TUM RGB-D's `freiburg1_xyz`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from roboyard_cli.reproduce import Conditions, Plot, Row
from roboyard_core.arrays import Array
from roboyard_motion.trajectory_file import read_trajectory
from roboyard_slam.mapper import Mapper
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.recordings.opening import open_recording

INTRINSICS = 517.3, 516.5, 318.6, 255.3
_CLAIM = "Hand-held Kinect: worst step against motion capture, mm"
_MOST = 8.0


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    if (folder := conditions.data / "rgbd_tum").is_dir():
        worst = step_errors(folder, conditions.seed).max()
        yield Row.at_most(_CLAIM, 1e3 * worst, _MOST, "no figure")
    else:
        yield Row(_CLAIM, "no figure", "the data set rgbd_tum is absent", f"≤ {_MOST:g}", None)


def step_errors(folder: Path, seed: int) -> Array:
    """From each frame to the next, the shift that is left of the true motion, in m."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mapper(MappingSettings(seed=seed), Path(scratch) / "places.db") as mapper,
    ):
        for moment in open_recording(folder, INTRINSICS).moments():
            mapper.add(moment)
        mapper.finish()
        stamps, poses = mapper.trajectory()
    true_stamps, truth = read_trajectory(folder / "groundtruth.txt")
    truth = truth[np.abs(stamps[:, None] - true_stamps).argmin(axis=1)]
    steps, true_steps = (np.linalg.inv(path[:-1]) @ path[1:] for path in (poses, truth))
    return np.linalg.norm((np.linalg.inv(true_steps) @ steps)[:, :3, 3], axis=1)
