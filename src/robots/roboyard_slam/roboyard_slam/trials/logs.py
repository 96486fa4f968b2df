"""Real buildings: the public laser logs, whose corrected poses are made to drift like odometry."""

import itertools
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_cli.floor_plans import floor
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_core.arrays import Array
from roboyard_motion.occupancy import OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_slam.estimates import flatten_all
from roboyard_slam.mapper import Mapper
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.recordings.carmen import CarmenLog
from roboyard_slam.scoring import trajectory_error
from roboyard_slam.simulation.sensors import drifted

_LOGS = {"intel": "Intel Research Lab", "csail": "MIT CSAIL"}
_SHIFT_DRIFT, _TURN_DRIFT = 0.02, 0.03  # of the distance, ahead and sideways; and of the turn
_SEEDS = 3
_MOST_ERROR, _LEAST_RATE = 0.25, 10.0  # m RMS, and scans a second
_NONE = "no figure"


class Mapped(NamedTuple):
    aligned: float  # m RMS from the reference, after the rigid motion that makes it least
    anchored: float  # likewise, from the same first pose
    odometry: float  # aligned
    rate: float  # scans for each second of CPU time, the last fit included
    grid: OccupancyMap
    path: Array
    reference: Array


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    seeds = range(conditions.seed, conditions.seed + (1 if conditions.quick else _SEEDS))
    for name, title in _LOGS.items():
        claim = f"{title}, with drifting odometry"
        path = conditions.data / "laser_logs" / f"{name}-corrected.log.gz"
        if not path.is_file():
            reason = f"laser_logs/{path.name} is not in the data folder"
            yield Row(f"{claim}: m RMS from the reference", _NONE, reason, "≤ 0.25", None)
            continue
        runs = run_each(title, map_log, [(path, seed) for seed in seeds])
        worst = max(runs, key=lambda run: run.aligned)
        anchored, rate = max(run.anchored for run in runs), min(run.rate for run in runs)
        odometry = min(run.odometry for run in runs)
        claim += f", worst of {len(runs)}" if len(runs) > 1 else ""
        yield Row.at_most(f"{claim}: m RMS, aligned", worst.aligned, _MOST_ERROR, _NONE)
        yield Row.at_most(f"{claim}: m RMS, from the same start", anchored, _MOST_ERROR, _NONE)
        yield Row.at_least(f"{claim}: scans a second", rate, _LEAST_RATE, _NONE)
        yield Row(f"{title}, that odometry at its best: m RMS, aligned", _NONE, odometry, "", None)
        figure, axes = floor(worst.grid)
        axes.plot(*worst.reference.T, color="tab:orange", linewidth=1.2, label="reference")
        axes.plot(*worst.path.T, color="tab:blue", linewidth=0.6, label="ours")
        axes.legend(frameon=False)
        yield Plot(figure, f"{title}, from its laser log and drifting odometry.")


def map_log(path: Path, seed: int, scans: int | None = None) -> Mapped:
    moments = list(itertools.islice(CarmenLog(path).moments(), scans))
    reference = [moment.odometry or Pose() for moment in moments]
    random = np.random.default_rng(seed)
    odometry = drifted(reference, random, _SHIFT_DRIFT, _SHIFT_DRIFT, _TURN_DRIFT, _noise)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mapper(MappingSettings(seed=seed), Path(scratch) / "places.db", reference[0]) as mapper,
    ):
        started = time.process_time()
        for moment, pose in zip(moments, odometry, strict=True):
            mapper.add(moment._replace(odometry=pose))
        mapper.finish()
        grid, poses = mapper.grid(), mapper.trajectory()[1]
        rate = len(moments) / (time.process_time() - started)
    return Mapped(
        trajectory_error(poses, reference, align=True),
        trajectory_error(poses, reference, align=False),
        trajectory_error(odometry, reference, align=True),
        rate,
        grid,
        flatten_all(poses)[:, :2],
        np.array(reference)[:, :2],
    )


def _noise(step: Pose) -> Sequence[float]:
    """Each step errs twice by the drift: with a sign that is drawn once, and as this noise."""
    return _SHIFT_DRIFT * step.distance, _SHIFT_DRIFT * step.distance, _TURN_DRIFT * abs(step.yaw)
