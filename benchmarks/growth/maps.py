"""From a Nav2 map's file to a path, on an office floor of 900 m² and one of 9,000 m², at 5 cm.

The floor has rooms, doors, furniture and stray cells. A wall down its middle parts start from goal
up to the far end, so that a search has to cover most of it. Each job runs in a process of its own.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import growth_of
from benchmarks.row import Row
from roboyard_mecanum.costmap import Costmap
from roboyard_mecanum.paths import PathPlanner
from roboyard_motion.occupancy import OCCUPIED, OccupancyMap, read_map, write_map
from roboyard_motion.planar import Pose
from roboyard_motion.shortest_path import Planner

_CELL = 0.05  # m
_ROOM, _DOOR, _LAST_DOOR = 100, 24, 20  # cells
_SMALLEST, _USUAL, _TENFOLD = (2, 2), (6, 6), (18, 20)  # rooms, up and across
_BOX, _CLEARANCE = (0.3, 0.2), 0.06  # m, about as the robot's

Floor = tuple[Path, Pose, Pose]  # its file, a start and a goal


def rows() -> Iterator[Row]:
    jobs: dict[str, Callable[[Floor], object]] = {
        "`plan`": partial(_plan, 0.36),
        "`plan` through a door that barely fits": partial(_plan, _LAST_DOOR * _CELL / 2 - 1e-4),
        "`goto`'s costmap and path": _goto,
    }
    with tempfile.TemporaryDirectory() as folder:
        floors = [_write_floor(Path(folder), *size) for size in (_SMALLEST, _USUAL, _TENFOLD)]
        for name, job in jobs.items():
            yield from growth_of(f"Map area x10, {name}", job, floors)


def _plan(radius: float, floor: Floor) -> object:
    map_file, start, goal = floor
    return Planner(read_map(map_file), radius).path(np.array(start[:2]), np.array(goal[:2]))


def _goto(floor: Floor) -> object:
    map_file, start, goal = floor
    costmap, planner = Costmap(read_map(map_file)), PathPlanner(_BOX, _CLEARANCE)
    planner.check_ends(costmap, start, goal)
    return planner.plan(costmap, start, goal)


def _write_floor(folder: Path, up: int, across: int) -> Floor:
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
