"""The plain and the pruned tree, in a room with three boxes."""

from collections.abc import Iterator

import numpy as np

from roboyard_cli import floor_plans
from roboyard_cli.reproduce import Conditions, Plot, Row
from roboyard_core.arrays import Array
from roboyard_motion.occupancy import FREE, OCCUPIED, OccupancyMap
from roboyard_motion.polyline import arc_lengths
from roboyard_motion.rrt import Space
from roboyard_motion.shortest_path import shortest_path

_ROOM, _CELL, _GROWN = (10.0, 8.0), 0.05, 0.3  # m
_BOXES = [(3, 0, 3.2, 5.5), (6.5, 2.5, 6.7, 8), (4.4, 3.5, 5.4, 4.5)]
_START, _GOAL = np.array([1.0, 1.0]), np.array([9.0, 7.0])
_TREES = 100
_OPTIMUM = 16.886  # m, by a visibility graph
_PAPER = "a picture"


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    grid = _room()
    space, empty = Space(grid, 0.0), Space(OccupancyMap(0 * grid.cells, _CELL), 0.0)
    seeds = [np.random.default_rng([conditions.seed, tree]) for tree in range(_TREES)]
    plain = [path for seed in seeds if (path := space.rrt(_START, _GOAL, seed)) is not None]
    pruned = [space.prune(path) for path in plain]
    before, after = (np.array([_length(path) for path in paths]) for paths in (plain, pruned))
    spoilt = sum(
        _length(short) > _length(long) + 1e-9
        or not (np.array_equal(short[[0, -1]], long[[0, -1]]) and space.is_clear(short))
        for long, short in zip(plain, pruned, strict=True)
    )
    direct = empty.rrt(_START, _GOAL, seeds[0])
    vertices = np.inf if direct is None else len(empty.prune(direct))
    best = shortest_path(grid, _START, _GOAL, 0.0)

    yield Row.at_least(f"Trees that reach the goal, of {_TREES}", len(plain), _TREES, _PAPER)
    yield Row.at_most("Pruned paths that are longer, blocked or end elsewhere", spoilt, 0, "")
    yield Row.at_most("Vertices of a pruned path in an empty room", vertices, 2, "")
    saved = 100 * (1 - after.mean() / before.mean())
    yield Row.at_least("Pruning shortens the mean path, %", saved, 15, _PAPER)
    yield Row.at_most("Mean pruned path, m", after.mean(), 19.6, _PAPER)
    yield Row.at_most("Its mean vertices", sum(map(len, pruned)) / len(pruned), 8, _PAPER)
    excess = 100 * (_length(best) / _OPTIMUM - 1)
    yield Row.at_most("`mecanum plan`'s default path over the optimum, %", excess, 5, "")

    figure, axes = floor_plans.floor(grid)
    for path in pruned[1:]:
        axes.plot(*path.T, color=floor_plans.RED, linewidth=0.3, alpha=0.3)
    axes.plot(*plain[0].T, ".-", color=floor_plans.BLUE)
    axes.plot(*pruned[0].T, "o-", color=floor_plans.RED)
    axes.plot(*best.T, "--", color="0.4")
    yield Plot(figure, "A tree's path (blue), pruned (red), all other pruned ones, and the best.")


def _room() -> OccupancyMap:
    """Its boxes and walls are grown with square corners, so that the robot is a point."""

    def cells(low: float, high: float) -> slice:
        return slice(max(round(low / _CELL), 0), round(high / _CELL))

    grid = np.full([round(side / _CELL) for side in _ROOM[::-1]], OCCUPIED, np.int8)
    grid[cells(_GROWN, _ROOM[1] - _GROWN), cells(_GROWN, _ROOM[0] - _GROWN)] = FREE
    for left, low, right, high in _BOXES:
        grid[cells(low - _GROWN, high + _GROWN), cells(left - _GROWN, right + _GROWN)] = OCCUPIED
    return OccupancyMap(grid, _CELL)


def _length(path: Array) -> float:
    return float(arc_lengths(path)[-1])
