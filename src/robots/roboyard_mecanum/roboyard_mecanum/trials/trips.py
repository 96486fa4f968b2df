"""Random goals on a map, and a straight run on three wheels."""

import contextlib
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_core.errors import RoboyardError
from roboyard_mecanum.jobs import driving
from roboyard_mecanum.jobs.going import Site
from roboyard_mecanum.trials import robot
from roboyard_motion.occupancy import FREE, OCCUPIED, OccupancyMap, write_map
from roboyard_motion.planar import Pose

_SHORTEST = 5.0  # m from start to goal
_DRUMS = 2


class Arrival(NamedTuple):
    error: str  # empty if it arrived within the tolerance, and touched nothing
    position_error: float
    heading_error: float
    clearance: float


def random_ends(site: Site, random: np.random.Generator) -> tuple[Pose, Pose]:
    """Any two poses, however near to a wall, between which the map has a way."""
    free = np.argwhere(site.grid.cells == FREE)[:, ::-1]
    while True:
        places = site.grid.to_metres(random.choice(free, 2) + 0.5).tolist()
        start, goal = (Pose(x, y, random.uniform(-math.pi, math.pi)) for x, y in places)
        if start.to(goal).distance >= _SHORTEST:
            with contextlib.suppress(RoboyardError):
                site.plan(start, goal)
                return start, goal


def random_goal(seed: int, map_file: Path) -> Arrival:
    site, random = Site(robot(seed), map_file), np.random.default_rng(seed)
    start, goal = random_ends(site, random)
    run = site.drive(start, goal, site.drums_in_the_way(start, goal, _DRUMS, random))
    assert run.rig
    miss = goal.to(run.rig.world.pose)
    return Arrival(run.error, miss.distance, abs(miss.yaw), run.rig.least_clearance)


def on_three_wheels(seed: int, dead_wheel: str, length: float = 20.0) -> float:
    """The furthest that it strays from a straight line at 0.5 m/s; infinity if it fails."""
    cells = np.full((80, round(20 * length) + 80), FREE, np.int8)
    corridor = np.pad(cells, 2, constant_values=OCCUPIED)
    stack = driving.without_wheel(robot(seed, **{"pace.speed": 0.5}), dead_wheel)
    with tempfile.TemporaryDirectory() as folder:
        write_map(path := Path(folder, "map.yaml"), OccupancyMap(corridor, 0.05, Pose(-2.1, -2.1)))
        run = Site(stack, path).drive(Pose(), Pose(length), [])
    return math.inf if run.error else max(abs(pose.y) for pose in run.true)
