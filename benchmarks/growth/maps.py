"""From a Nav2 map's file to a path, on an office floor of 900 m² and one of 9,000 m², at 5 cm.

The floor has rooms, doors, furniture and stray cells. A wall down its middle parts start from goal
up to the far end, so that a search has to cover most of it. Each job runs in a process of its own.
"""

import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import growth, in_turns
from benchmarks.row import Row
from roboyard_mecanum.costmap import Costmap
from roboyard_mecanum.paths import PathPlanner
from roboyard_motion.occupancy import OCCUPIED, OccupancyMap, read_map, write_map
from roboyard_motion.planar import Pose
from roboyard_motion.shortest_path import shortest_path

_CELL = 0.05  # m
_ROOM, _DOOR, _LAST_DOOR = 100, 24, 20  # cells
_SMALLEST, _USUAL, _TENFOLD = (2, 2), (6, 6), (18, 20)  # rooms, up and across
_BOX, _CLEARANCE = (0.3, 0.2), 0.06  # m, about as the robot's

Job = Callable[[Path, Pose, Pose], object]


def rows() -> Iterator[Row]:
    jobs: dict[str, Job] = {
        "`plan`": partial(_plan, 0.36),
        "`plan` through a door that barely fits": partial(_plan, _LAST_DOOR * _CELL / 2 - 1e-4),
        "`goto`'s costmap and path": _goto,
    }
    with tempfile.TemporaryDirectory() as folder:
        floors = [_write_floor(Path(folder), *size) for size in (_SMALLEST, _USUAL, _TENFOLD)]
        for name, job in jobs.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                usual, tenfold = pool.submit(_measure, job, floors).result()
            yield from growth(f"Map area x10, {name}", usual, tenfold)


def _plan(radius: float, map_file: Path, start: Pose, goal: Pose) -> object:
    return shortest_path(read_map(map_file), np.array(start[:2]), np.array(goal[:2]), radius)


def _goto(map_file: Path, start: Pose, goal: Pose) -> object:
    costmap, planner = Costmap(read_map(map_file)), PathPlanner(_BOX, _CLEARANCE)
    planner.check_ends(costmap, start, goal)
    return planner.plan(costmap, start, goal)


def _measure(job: Job, floors: list[tuple[Path, Pose, Pose]]) -> list[tuple[float, float]]:
    """The first floor only warms up. Each is larger than the last, and so sets a new peak."""
    job(*floors[0])
    before, peaks = _megabytes("VmRSS"), []

    def seconds(floor: tuple[Path, Pose, Pose], repeats: int) -> float:
        started = time.process_time()
        for _ in range(repeats):
            job(*floor)
        peaks.append(_megabytes("VmHWM") - before)
        return (time.process_time() - started) / repeats

    times = in_turns(partial(seconds, floors[1], 3), partial(seconds, floors[2], 1), rounds=3)
    return list(zip(times, peaks[:2], strict=True))


def _megabytes(key: str) -> float:
    return int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-6


def _write_floor(folder: Path, up: int, across: int) -> tuple[Path, Pose, Pose]:
    """Its file, a start and a goal."""
    random, middle = np.random.default_rng(0), across // 2 * _ROOM
    cells = np.zeros((up * _ROOM, across * _ROOM), np.int8)
    for row, column in np.ndindex(up, across):
        room = cells[row * _ROOM :, column * _ROOM :][:_ROOM, :_ROOM]
        room[:2] = room[:, :2] = OCCUPIED
        x, y = random.integers(10, _ROOM - 10 - _DOOR, 2)
        room[:2, x : x + _DOOR] = room[y : y + _DOOR, :2] = 0
        (x, y), (width, depth) = random.integers(35, 50, 2), random.integers(5, 20, 2)
        room[y : y + depth, x : x + width] = OCCUPIED
        room[tuple(random.integers(30, 70, (2, 5)))] = OCCUPIED
    cells[:, middle : middle + 2] = OCCUPIED
    cells[-_ROOM // 2 :, middle : middle + 2][:_LAST_DOOR] = 0
    write_map(path := folder / f"{up}.yaml", OccupancyMap(cells, _CELL))
    return path, Pose(middle * _CELL - 0.8, 0.8), Pose(middle * _CELL + 0.9, 0.8)
