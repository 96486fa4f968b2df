"""Rapidly-exploring random trees, plain and pruned.

After Wei, Tsai and Tai, "RGB-D SLAM of an Indoor Omnidirectional Mobile Robot with an Improved
RRT", Tables III and IV. Unlike there, the plain tree also has a goal and checks its edges.
"""

import itertools

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_motion.free_space import HAIR, distance_field, is_clear, with_border
from roboyard_motion.occupancy import OccupancyMap

STEP, SAMPLES, GOAL_BIAS = 0.5, 5000, 0.05  # assumed; the step is in m
_BORDER = 1  # cell


class Space:
    """Where a disc fits on a map. Points are x and y in m, and paths rows of them."""

    def __init__(self, grid: OccupancyMap, radius: float, allow_unknown: bool = False) -> None:
        self._grid, self._radius = grid, max(radius / grid.resolution, HAIR)
        self._field = distance_field(with_border(grid.blocked(allow_unknown)))

    def roomy_cells(self) -> Array:
        """Those at whose centre the disc surely fits, and from which it can step to another."""
        return self._field[_BORDER:-_BORDER, _BORDER:-_BORDER] >= self._radius + 0.75

    def is_clear(self, path: Array) -> bool:
        pairs = itertools.pairwise(self._to_cells(path))
        return all(is_clear(self._field, a, b, self._radius) for a, b in pairs)

    def rrt(
        self,
        start: Array,
        goal: Array,
        random: np.random.Generator,
        step: float = STEP,
        samples: int = SAMPLES,
        goal_bias: float = GOAL_BIAS,
    ) -> Array | None:
        """The branch that first comes within a free step of the goal. None if none does."""
        first, last = self._to_cells(np.array([start, goal]))
        free = random.choice(np.flatnonzero(self._field), samples)
        rows, columns = np.divmod(free, self._field.shape[1])
        targets = columns + random.random(samples) + 1j * (rows + random.random(samples))
        targets[random.random(samples) < goal_bias] = last
        stride = step / self._grid.resolution
        found, branch = _grow(self._field, self._radius, first, last, targets, stride)
        if not found:
            return None
        cells = np.column_stack([branch.real, branch.imag]) - _BORDER
        return np.vstack([start, self._grid.to_metres(cells), goal])

    def prune(self, path: Array) -> Array:
        """From each vertex, jump to the last one that is in free line of sight."""
        points, kept = self._to_cells(path), [0]
        while (here := kept[-1]) < len(path) - 1:
            later = range(len(path) - 1, here + 1, -1)
            seen = (
                i for i in later if is_clear(self._field, points[here], points[i], self._radius)
            )
            kept.append(next(seen, here + 1))
        return path[kept]

    def _to_cells(self, points: Array) -> Array:
        return (self._grid.to_cells(points) + _BORDER) @ (1, 1j)


@compiled()
def _grow(
    field: Array, radius: float, start: complex, goal: complex, targets: Array, step: float
) -> tuple[bool, Array]:
    """Whether the goal was reached, and the vertices between it and the start."""
    vertices = np.empty(len(targets) + 1, np.complex128)
    parents = np.empty(len(targets) + 1, np.int64)
    vertices[0], count = start, 1
    has_arrived = abs(goal - start) <= step and is_clear(field, start, goal, radius)
    for target in targets:
        if has_arrived:
            break
        parent = _nearest(vertices[:count], target)
        towards = target - vertices[parent]
        new = vertices[parent] + towards * (step / max(abs(towards), step))
        if is_clear(field, vertices[parent], new, radius):
            vertices[count], parents[count] = new, parent
            count += 1
            has_arrived = abs(goal - new) <= step and is_clear(field, new, goal, radius)

    branch, vertex, first = np.empty(count, np.complex128), count - 1, count
    while vertex:
        first -= 1
        branch[first], vertex = vertices[vertex], parents[vertex]
    return has_arrived, branch[first:]


@compiled()
def _nearest(points: Array, target: complex) -> int:
    nearest, least = 0, np.inf
    for i, point in enumerate(points):
        squared = (point.real - target.real) ** 2 + (point.imag - target.imag) ** 2
        if squared < least:
            nearest, least = i, squared
    return nearest
