"""Does a frame cost more in a run ten times as long, round and round or ever further?

A frame's cost is all that one second asks of the mapper: five sweeps, the frame, and the grid.
"""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_motion.walls import polygon
from roboyard_slam.estimates import lift
from roboyard_slam.mapper import Mapper
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.readings import Frame, Moment
from roboyard_slam.simulation.building import Building
from roboyard_slam.simulation.camera import LENS, MOUNT, DepthCamera
from roboyard_slam.simulation.floor_plans import ring, ring_path
from roboyard_slam.simulation.sensors import drifted, sweep_at

_SPEED, _SWEEPS = 0.4, 5  # m/s, and for each frame
_SHORT_RUN = 100  # frames: a lap and a third, so that it has loops too
_LONGER = 10
_MOST_GROWTH = 1.5
_WAYS = {"laps": "round a ring of 30 m", "onward": "down an endless corridor"}
_NONE = "no figure"


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    """The short run is the long one's first tenth. The quick study has no camera, to save time."""
    cases = [(way, _SHORT_RUN * _LONGER, conditions.seed, not conditions.quick) for way in _WAYS]
    sensors = "lidar alone" if conditions.quick else "lidar and camera"
    figure = Figure((8, 3.5), layout="constrained")
    axes = figure.subplots()
    for words, costs in zip(_WAYS.values(), run_each("Long runs", frame_costs, cases), strict=True):
        tenths = costs.reshape(_LONGER, -1).mean(axis=1)
        claim = f"Time per frame over {len(costs)} frames against {_SHORT_RUN}, {words}, {sensors}"
        yield Row.at_most(claim, tenths.mean() / tenths[0], _MOST_GROWTH, _NONE)
        yield Row.at_most(f"CPU seconds for each second, {words}", tenths.max(), 1.0, _NONE)
        axes.stairs(1000 * tenths, _SHORT_RUN * np.arange(_LONGER + 1), baseline=None, label=words)
    axes.set(xlabel="frames", ylabel="CPU time per frame, ms", ylim=(0, None))
    axes.legend(frameon=False)
    yield Plot(figure, f"The cost of a frame, its five sweeps and the grid: {sensors}.")


def frame_costs(way: str, frames: int, seed: int, has_camera: bool) -> Array:
    """In seconds of CPU time."""
    random = np.random.default_rng(seed)
    path: Callable[[float], Pose] = ring_path if way == "laps" else _weaving
    walls = ring().grid.outline() if way == "laps" else _corridor(_SPEED * frames, random)
    truth = [path(_SPEED * i / _SWEEPS) for i in range(frames * _SWEEPS)]
    camera, costs = DepthCamera(Building(walls, seed), LENS, random), np.zeros(frames)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mapper(MappingSettings(seed=seed), Path(scratch) / "places.db", truth[0]) as mapper,
    ):
        for i, (pose, odometry) in enumerate(zip(truth, drifted(truth, random), strict=True)):
            is_whole_second, frame = i % _SWEEPS == 0, None
            if has_camera and is_whole_second:
                frame = Frame(*camera.see(lift(pose) @ MOUNT), LENS, MOUNT)
            moment = Moment(i / _SWEEPS, odometry, sweep_at(walls, pose, random), frame)
            started = time.process_time()
            mapper.add(moment)
            if is_whole_second:
                mapper.grid()
            costs[i // _SWEEPS] += time.process_time() - started
    return costs


def _weaving(distance: float) -> Pose:
    return Pose(distance, 0.3 * math.sin(distance / 2), 0.4 * math.cos(distance / 2))


def _corridor(length: float, random: np.random.Generator) -> Array:
    """Along x, with walls that step in and out every few metres."""
    sides = []
    for side in (-1, 1):
        steps = np.cumsum(random.uniform(1.5, 3.5, math.ceil(length / 1.5) + 5)) - 6
        widths = side * (1.0 + 0.3 * (np.arange(len(steps) - 1) % 2))
        sides.append(np.column_stack([np.repeat(steps, 2)[1:-1], np.repeat(widths, 2)]))
    return polygon(np.vstack([sides[0], sides[1][::-1]]))
