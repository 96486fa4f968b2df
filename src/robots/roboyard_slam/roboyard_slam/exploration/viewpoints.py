"""What is left to see on a map, and from where to look at it."""

import heapq
import math
from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_motion.occupancy import FREE, UNKNOWN, OccupancyMap
from roboyard_slam.exploration.marks import centres

_PIECE = 0.5  # m; a long border offers a target in each square of this size
_MOST_GAIN = 2.0  # m of border. A longer one is no better, or the robot would cross the building.
_EAGERNESS = 2.0  # what being further from a target costs, against the way towards it
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Interest(NamedTuple):
    """Free cells that want a look."""

    cells: Array
    worth: float  # m of driving, for each m of them
    nearest: float  # m from which to look
    furthest: float


class Viewpoint(NamedTuple):
    place: Array
    target: Array
    score: float  # m: the gain, less the way there


def frontier(grid: OccupancyMap) -> Array:
    """Free cells beside unknown ones or the map's edge. Those beside a wall are only its gaps."""
    unknown = (grid.cells == UNKNOWN).view(np.uint8)
    beside = cv2.dilate(unknown, _CROSS, borderType=cv2.BORDER_CONSTANT, borderValue=1)
    return beside.view(bool) & (grid.cells == FREE) & ~wall_faces(grid)


def wall_faces(grid: OccupancyMap) -> Array:
    """Free cells beside occupied ones."""
    beside = cv2.dilate((grid.cells > FREE).view(np.uint8), _CROSS)
    return beside.view(bool) & (grid.cells == FREE)


def at_least(cells: Array, count: float) -> Array:
    """Without the groups that have fewer."""
    return _group_sizes(cells) >= max(count, 1)


def best_viewpoint(grid: OccupancyMap, interest: Interest, ways: Array) -> Viewpoint | None:
    """`ways` has the distance in cells to each one that the robot can reach."""
    cells, pitch = np.argwhere(interest.cells), grid.resolution
    squares = (cells * pitch // _PIECE) @ (1, 1j)
    order = np.argsort(squares, kind="stable")
    _, firsts, counts = np.unique(squares[order], return_index=True, return_counts=True)
    targets = cells[order[firsts + counts // 2]]
    lengths = np.minimum(_group_sizes(interest.cells)[tuple(targets.T)], _MOST_GAIN / pitch)
    score, target, row, column = _choose(
        grid.cells == FREE,
        ways,
        targets,
        interest.worth * lengths,
        interest.nearest / pitch,
        interest.furthest / pitch,
    )
    if target < 0:
        return None
    place = centres(grid, np.array([row, column]))
    return Viewpoint(place, centres(grid, targets[target]), score * pitch)


def _group_sizes(cells: Array) -> Array:
    labels: Array = cv2.connectedComponents(cells.view(np.uint8))[1]
    return np.bincount(labels.ravel())[labels] * cells


@compiled()
def ways_from(roomy: Array, row: int, column: int) -> Array:
    """Dijkstra's distances, in cells, over those that are `roomy`. None at the edge may be."""
    ways = np.full(roomy.shape, np.inf)
    ways[row, column] = 0.0
    queue = [(0.0, row, column)]
    while queue:
        way, row, column = heapq.heappop(queue)
        if way > ways[row, column]:
            continue
        for other_row in range(row - 1, row + 2):
            for other_column in range(column - 1, column + 2):
                further = way + math.hypot(other_row - row, other_column - column)
                if roomy[other_row, other_column] and further < ways[other_row, other_column]:
                    ways[other_row, other_column] = further
                    heapq.heappush(queue, (further, other_row, other_column))
    return ways


@compiled()
def _sees(free: Array, row: int, column: int, to_row: int, to_column: int) -> bool:
    steps = 2 * max(abs(to_row - row), abs(to_column - column))
    for step in range(1, steps):
        part = step / steps
        if not free[
            round(row + part * (to_row - row)), round(column + part * (to_column - column))
        ]:
            return False
    return True


@compiled()
def _choose(
    free: Array, ways: Array, targets: Array, gains: Array, nearest: float, furthest: float
) -> tuple[float, int, int, int]:
    """The best score, its target, and the row and column to look from. Lengths are in cells."""
    best, reach = (-np.inf, -1, 0, 0), int(furthest)
    for target in range(len(targets)):
        to_row, to_column = targets[target, 0], targets[target, 1]
        for row in range(max(to_row - reach, 0), min(to_row + reach + 1, free.shape[0]), 2):
            columns = range(max(to_column - reach, 0), min(to_column + reach + 1, free.shape[1]))
            for column in columns:
                if gains[target] - ways[row, column] <= best[0]:
                    continue
                distance = math.hypot(row - to_row, column - to_column)
                score = gains[target] - ways[row, column] - _EAGERNESS * (distance - nearest)
                is_better = score > best[0] and nearest <= distance <= furthest
                if is_better and _sees(free, row, column, to_row, to_column):
                    best = (score, target, row, column)
    return best
