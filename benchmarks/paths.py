"""Path queries on MovingAI's maps, by `shortest_path`, as `mecanum plan --radius 0` calls it.

A batch is a seeded sample of a map's scenarios, one from each twentieth of their range of lengths.
The planners take turns at ten new batches, or as many as start within five seconds. Each is built
once for the map, and ours alone is charged for that, though spread over those queries. A row shows
the map on which we do worst.

OMPL runs RRTConnect and `simplifySolution` with their defaults. Its own motion validator would call
Python for each sample along a line, and might step over a wall. It gets a cheaper one, which is
exact: one call a line, into compiled code. pyastar2d has diagonals on.

Lengths are Euclidean, and shapely checks each path against the cells. Ours and OMPL's may touch no
wall. pyastar2d's diagonals may brush a corner, or pass between two: its paths count as they are.
"""

import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numba import njit

from benchmarks.measuring import data, lack_of, peer
from benchmarks.row import Row
from roboyard_core.arrays import Array
from roboyard_mecanum.trials.grids import read_scenarios
from roboyard_motion.occupancy import OccupancyMap, read_map
from roboyard_motion.polyline import arc_lengths
from roboyard_motion.shortest_path import shortest_path

SEED = 0
_BATCHES, _BATCH, _ENOUGH = 10, 20, 5.0
_PATIENCE = 60.0  # s for one query of OMPL's
_SAME_LENGTH = 1.001  # we keep a hundredth of a cell from the walls, which the peers need not

Solver = Callable[[Array], list[Array]]  # from starts and goals to paths, in cells


class Result(NamedTuple):
    milliseconds: float  # of CPU, for each query
    lengths: Array


def rows() -> Iterator[Row]:
    lacks = {"OMPL": lack_of("ompl.util"), "pyastar2d": lack_of("pyastar2d")}
    if not lacks["OMPL"]:
        peer("ompl.util").RNG.setSeed(SEED + 1)
        peer("ompl.util").noOutputHandler()
    makers: dict[str, Callable[[OccupancyMap], Solver]]
    makers = {"ours": _ours, "OMPL": _ompl, "pyastar2d": _pyastar2d}
    makers = {name: make for name, make in makers.items() if not lacks.get(name)}
    maps = {path.stem: _measure(path, makers) for path in sorted(data("movingai").glob("*.map"))}
    for rival, times in (("OMPL", 5), ("pyastar2d", 1)):
        if lacks[rival]:
            yield Row.not_run(f"Path query, {rival}, ms", lacks[rival])
            continue
        speed, length, longer = [], [], 0
        for name, results in maps.items():
            ours, theirs, where = results["ours"], results[rival], f"{rival}, worst map ({name})"
            speed.append(
                Row.less(f"Path query, {where}, ms", ours.milliseconds, theirs.milliseconds, times)
            )
            length.append(
                Row.less(f"Path length, {where}, cells", ours.lengths.mean(), theirs.lengths.mean())
            )
            longer += int(np.sum(ours.lengths > _SAME_LENGTH * theirs.lengths))
        for each_map in (speed, length):
            yield min(each_map, key=lambda row: row.ratio or 0)
        yield Row.under(f"Paths over 0.1% longer than by {rival}, count", longer, 1)


def _measure(
    map_file: Path, makers: dict[str, Callable[[OccupancyMap], Solver]]
) -> dict[str, Result]:
    grid = read_map(map_file)
    scenarios, optima = read_scenarios(map_file, grid)
    random, parts = np.random.default_rng(SEED), np.array_split(optima.argsort(), _BATCH)
    batches = scenarios[np.column_stack([random.choice(part, _BATCHES) for part in parts])]
    solvers = {name: make(grid) for name, make in makers.items()}
    for solve in solvers.values():
        solve(batches[0, :2])  # to warm up
    # Another map in between, so that ours prepares this one on the clock.
    _ours(OccupancyMap(np.zeros((1, 1), np.int8), 1.0))(np.full((1, 2, 2), 0.5))

    paths: dict[str, list[Array]] = {name: [] for name in solvers}
    seconds = dict.fromkeys(solvers, 0.0)
    for batch in batches:
        for name, solve in solvers.items():
            started = time.process_time()
            paths[name] += solve(batch)
            seconds[name] += time.process_time() - started
        if sum(seconds.values()) > _ENOUGH:
            break
    _check(grid, batches.reshape(-1, 2, 2)[: len(paths["ours"])], paths)
    return {
        name: Result(
            1e3 * seconds[name] / len(found), np.array([arc_lengths(p)[-1] for p in found])
        )
        for name, found in paths.items()
    }


def _check(grid: OccupancyMap, queries: Array, paths: dict[str, list[Array]]) -> None:
    y, x = np.nonzero(np.pad(grid.blocked(), 1, constant_values=True))
    walls = shapely.STRtree(shapely.box(x - 1, y - 1, x, y))
    for name, found in paths.items():
        forbidden = "crosses" if name == "pyastar2d" else "intersects"
        for ends, path in zip(queries, found, strict=True):
            legs = shapely.linestrings(np.stack([path[:-1], path[1:]], axis=1))
            if not np.allclose(path[[0, -1]], ends) or walls.query(legs, forbidden).size:
                raise RuntimeError(f"The path by {name} between {ends.tolist()} is not valid.")


def _ours(grid: OccupancyMap) -> Solver:
    return lambda queries: [shortest_path(grid, start, goal, 0.0) for start, goal in queries]


def _pyastar2d(grid: OccupancyMap) -> Solver:
    find, weights = peer("pyastar2d").astar_path, np.where(grid.blocked(), np.inf, 1).astype("f4")

    def solve(queries: Array) -> list[Array]:
        cells = queries[..., ::-1].astype(int).tolist()
        return [find(weights, start, goal, True)[:, ::-1] + 0.5 for start, goal in cells]

    return solve


def _ompl(grid: OccupancyMap) -> Solver:
    base, geometric = peer("ompl.base"), peer("ompl.geometric")
    blocked = np.pad(grid.blocked(), ((0, 1), (0, 1)), constant_values=True)  # for the upper bounds
    is_free = (~blocked).tolist()

    class Lines(base.MotionValidator):  # type: ignore[name-defined]
        def checkMotion(self, a: Any, b: Any) -> bool:  # noqa: N802
            return _is_line_free(blocked, a[0], a[1], b[0], b[1])

    space, bounds = base.RealVectorStateSpace(2), base.RealVectorBounds(2)
    bounds.setLow(0)
    for axis, size in enumerate(grid.cells.shape[::-1]):
        bounds.setHigh(axis, size)
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    information = setup.getSpaceInformation()
    setup.setStateValidityChecker(lambda state: is_free[int(state[1])][int(state[0])])
    information.setMotionValidator(Lines(information))
    setup.setPlanner(geometric.RRTConnect(information))
    start, goal = space.allocState(), space.allocState()

    def solve(queries: Array) -> list[Array]:
        paths = []
        for start[0], start[1], goal[0], goal[1] in queries.reshape(-1, 4).tolist():
            setup.clear()
            setup.setStartAndGoalStates(start, goal)
            setup.solve(_PATIENCE)
            setup.simplifySolution()
            paths.append(np.array([(s[0], s[1]) for s in setup.getSolutionPath().getStates()]))
        return paths

    return solve


@njit(cache=True)
def _is_line_free(blocked: Array, ax: float, ay: float, bx: float, by: float) -> bool:
    """Visits each cell that the line touches, row by row from a."""
    step, slope = 1 if by > ay else -1, (bx - ax) / (by - ay) if by != ay else 0.0
    x = ax
    for row in range(int(ay), int(by) + step, step):
        leaves = bx if row == int(by) else ax + slope * (row + (step > 0) - ay)
        left, right = min(x, leaves) - 1e-9, max(x, leaves) + 1e-9
        for column in range(math.floor(left), int(right) + 1):
            if blocked[row, column]:
                return False
        x = leaves
    return True
