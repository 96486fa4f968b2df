"""Two laps of a ring corridor, the second off to one side and in dimmer light.

The sensors are carried along a given path, so this tries the mapping alone.
"""

import contextlib
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_core.arrays import Array
from roboyard_motion.rigid import invert
from roboyard_slam.estimates import extent, lift
from roboyard_slam.mapper import Mapper
from roboyard_slam.mapping_settings import LoopSettings, MappingSettings
from roboyard_slam.places import bayes
from roboyard_slam.places.detector import LoopDetector
from roboyard_slam.places.store import LONG_TERM
from roboyard_slam.readings import Frame, Moment
from roboyard_slam.scoring import trajectory_error
from roboyard_slam.simulation.building import Building
from roboyard_slam.simulation.camera import LENS, MOUNT, DepthCamera
from roboyard_slam.simulation.floor_plans import RING_LENGTH, ring, ring_path
from roboyard_slam.simulation.sensors import drifted, sweep_at
from roboyard_slam.vision_settings import PlaceSettings

_SPEED, _SWEEPS_A_SECOND = 0.4, 5  # m/s, and with a frame each second
_OFFSET, _DIMMED = 0.2, 0.8  # m, and of the brightness
_FRAMES_A_LAP = round(RING_LENGTH / _SPEED)
_FALSE = 0.10, 0.05  # m and rad; a loop that is further from the truth is false
_CAP = 50
_POSTERIOR = 0.930999, 0.014802, 0.024594, 0.014802, 0.014802
_NONE = "no figure"


class Found(NamedTuple):
    old: int
    new: int
    is_true: bool
    was_away: bool  # the old place had been in long-term memory


class Mapped(NamedTuple):
    path: Array  # x and y
    error: float  # m, RMS
    false_loops: int


class Laps:
    """What the sensors give. The seed chooses the decoration and all noise."""

    def __init__(self, seed: int) -> None:
        self.walls = ring().grid.outline()
        self.stamps = np.arange(2 * _FRAMES_A_LAP * _SWEEPS_A_SECOND) / _SWEEPS_A_SECOND
        # It moves aside over the first lap's last metre.
        self.poses = [
            ring_path(distance, _OFFSET * min(max(distance - RING_LENGTH + 1, 0), 1))
            for distance in (_SPEED * self.stamps).tolist()
        ]
        sight, wheels, self._lidar = np.random.default_rng(seed).spawn(3)
        self.odometry = drifted(self.poses, wheels)
        camera = DepthCamera(Building(self.walls, seed), LENS, sight)
        self.views = [lift(pose) @ MOUNT for pose in self.poses[::_SWEEPS_A_SECOND]]
        self.frames = [
            Frame(*camera.see(view, 1.0 if second < _FRAMES_A_LAP else _DIMMED), LENS, MOUNT)
            for second, view in enumerate(self.views)
        ]

    def moments(self, lidar: bool) -> Iterator[Moment]:
        for index, stamp in enumerate(self.stamps.tolist()):
            second, part = divmod(index, _SWEEPS_A_SECOND)
            sweep = sweep_at(self.walls, self.poses[index], self._lidar) if lidar else None
            yield Moment(stamp, self.odometry[index], sweep, None if part else self.frames[second])

    def pose_at(self, stamp: float) -> Array:
        return lift(self.poses[round(stamp * _SWEEPS_A_SECOND)])


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    yield from equation_rows()
    trials = [_recognise, _remember, _map_with_lidar, *[_map_by_camera] * (not conditions.quick)]
    for results in run_each("Two laps", _run, [(trial, conditions.seed) for trial in trials]):
        yield from results


def equation_rows() -> Iterator[Row]:
    few, many = Counter(range(100)), Counter(range(70, 190))
    both = bayes.similarity(few, many), bayes.similarity(many, few)
    claim = "Similarity of 100 and 120 words with 30 pairs, either way round"
    yield Row(claim, "equation (1)", both[0], "0.25", both == (0.25, 0.25))
    settings, chain = PlaceSettings(), np.abs(np.arange(4) - np.arange(4)[:, None])
    scores = np.array([0.05, 0.6, 0.1, 0.05])
    belief = bayes.update(np.eye(5)[0], scores, chain, settings.stay_new, settings.neighbour_spread)
    error = np.abs(belief - _POSTERIOR).max()
    yield Row.at_most("One step of the Bayes filter, greatest error", error, 1e-6, "equation (2)")


def _run(trial: Callable[[Laps, int, Path], Iterator[Row | Plot]], seed: int) -> list[Row | Plot]:
    with tempfile.TemporaryDirectory() as folder:
        return list(trial(Laps(seed), seed, Path(folder)))


def _recognise(laps: Laps, seed: int, folder: Path) -> Iterator[Row]:
    with _connect(folder / "places.db") as database:
        detector = LoopDetector(PlaceSettings(), database, seed)
        found = _show(laps, range(len(laps.frames)), detector, database)
    yield Row.at_most("Two laps: false loops after verification", _false(found), 0, _NONE)
    yield Row.at_least(
        "Two laps: second-lap frames that find their place, %", _recall(found), 60, _NONE
    )


def _remember(laps: Laps, seed: int, folder: Path) -> Iterator[Row]:
    """Halfway round the second lap, a copy of the database goes on beside the original."""
    settings, end = PlaceSettings(working=_CAP), len(laps.frames)
    halfway = _FRAMES_A_LAP * 3 // 2
    with _connect(folder / "places.db") as database:
        detector = LoopDetector(settings, database, seed)
        found = _show(laps, range(_FRAMES_A_LAP), detector, database)
        shutil.copy(folder / "places.db", folder / "one_lap.db")
        found += _show(laps, range(_FRAMES_A_LAP, halfway), detector, database)
        shutil.copy(folder / "places.db", folder / "halfway.db")
        found += (rest := _show(laps, range(halfway, end), detector, database))
    with _connect(folder / "halfway.db") as database:
        reloaded = LoopDetector(settings, database, seed)
        again = _show(laps, range(halfway, end), reloaded, database)
    with _connect(folder / "one_lap.db") as database:
        forgetful = LoopDetector(PlaceSettings(working=_CAP, retrieved=0), database, seed)
        without = _show(laps, range(_FRAMES_A_LAP, end), forgetful, database)

    capped = f"Working memory of {_CAP}"
    retrieved = sum(loop.is_true and loop.was_away for loop in found)
    yield Row.at_most(f"{capped}: places in it at the end", detector.sizes[1], _CAP, _NONE)
    yield Row.at_most(f"{capped}: false loops", _false(found), 0, _NONE)
    yield Row.at_least(f"{capped}: loops to places that were retrieved", retrieved, 1, _NONE)
    recalls = f"{_recall(found):.0f} and {_recall(without):.0f}"
    yield Row(f"{capped}: recall with and without retrieval, %", _NONE, recalls, "", None)
    same = [loop[:2] for loop in again] == [loop[:2] for loop in rest]
    yield Row(
        f"{capped}: loops after the database is reloaded",
        _NONE,
        f"{len(again)}, {'the same' if same else 'others'}",
        "the same as without",
        same and bool(rest) and reloaded.sizes == detector.sizes,
    )


def _map_with_lidar(laps: Laps, seed: int, folder: Path) -> Iterator[Row | Plot]:
    mapped = _map(laps, MappingSettings(seed=seed), folder / "places.db", lidar=True)
    share = mapped.error / trajectory_error(laps.odometry, laps.poses, align=False)
    yield Row.at_most("Two laps: trajectory error, m RMS", mapped.error, 0.10, _NONE)
    yield Row.at_most("Two laps: that error as a share of odometry's", share, 1 / 3, _NONE)
    yield Row.at_most("Two laps: false loops in the graph", mapped.false_loops, 0, _NONE)
    yield _plot(laps, {"lidar and camera": mapped}, "Two laps, with all sensors.")


def _map_by_camera(laps: Laps, seed: int, folder: Path) -> Iterator[Row | Plot]:
    runs = {}
    for name, closes in (("without loops", False), ("with the camera's loops", True)):
        settings = MappingSettings(seed=seed, loops=LoopSettings(camera=closes))
        runs[name] = mapped = _map(laps, settings, folder / f"{closes}.db", lidar=False)
        yield Row(f"Two laps with no lidar, {name}: m RMS", _NONE, mapped.error, "", None)
    yield _plot(laps, runs, "The same laps without the lidar.")


def _connect(path: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(path))


def _show(
    laps: Laps, seconds: range, detector: LoopDetector, database: sqlite3.Connection
) -> list[Found]:
    found = []
    away: set[tuple[int]] = set()
    with database:
        for new in seconds:
            away.update(database.execute("SELECT id FROM places WHERE memory = ?", (LONG_TERM,)))
            if loop := detector.add(new, laps.frames[new]):
                is_true = _agrees(loop.transform, laps.views[loop.old], laps.views[new])
                found.append(Found(loop.old, new, is_true, (loop.old,) in away))
    return found


def _map(laps: Laps, settings: MappingSettings, database: Path, lidar: bool) -> Mapped:
    """The error is taken without aligning the result to the truth."""
    with Mapper(settings, database, laps.poses[0]) as mapper:
        for moment in laps.moments(lidar):
            mapper.add(moment)
        mapper.finish()
        _, poses = mapper.trajectory()
    false_loops = sum(
        not _agrees(loop.transform, laps.pose_at(loop.old_stamp), laps.pose_at(loop.new_stamp))
        for loop in mapper.loops
    )
    return Mapped(poses[:, :2, 3], trajectory_error(poses, laps.poses, align=False), false_loops)


def _agrees(measured: Array, old: Array, new: Array) -> bool:
    return bool(np.less_equal(extent(invert(old @ measured) @ new), _FALSE).all())


def _false(found: Sequence[Found]) -> int:
    return sum(not loop.is_true for loop in found)


def _recall(found: Sequence[Found]) -> float:
    closed = sum(loop.is_true and loop.old < _FRAMES_A_LAP <= loop.new for loop in found)
    return 100 * closed / _FRAMES_A_LAP


def _plot(laps: Laps, runs: dict[str, Mapped], caption: str) -> Plot:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    plan, errors = figure.subplots(1, 2, width_ratios=(3, 2))
    truth = np.array(laps.poses)[:, :2]
    plan.plot(laps.walls[:, ::2].T, laps.walls[:, 1::2].T, color="black", linewidth=1)
    plan.plot(*truth.T, color="0.8", linewidth=4, label="truth")
    paths = {"odometry": np.array(laps.odometry)[:, :2]}
    for name, path in (paths | {name: run.path for name, run in runs.items()}).items():
        plan.plot(*path.T, linewidth=1, label=name)
        errors.semilogy(laps.stamps, np.hypot(*(path - truth).T).clip(1e-3), linewidth=1)
    plan.set(aspect="equal", xlabel="x, m", ylabel="y, m")
    plan.legend(loc="center")
    errors.set(xlabel="time, s", ylabel="error, m")
    return Plot(figure, caption)
