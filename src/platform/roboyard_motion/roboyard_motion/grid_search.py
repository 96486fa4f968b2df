"""A* on a grid of costs, with eight neighbours. A diagonal step may cut a corner."""

import heapq
import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import entry

_DIAGONAL = math.sqrt(2)


@entry
def search(costs: Array, start: tuple[int, int], goal: tuple[int, int]) -> tuple[Array, float]:
    """The cheapest path, as rows of row and column, and its cost; no rows if there is none.

    `costs` is per unit of length: at least 1, or 0 where a cell is blocked, as the border must be.
    """
    width, flat = costs.shape[1], costs.ravel()
    first, last = start[0] * width + start[1], goal[0] * width + goal[1]
    spent = np.zeros(flat.size)  # pages that the search never reaches take no memory
    came_by = np.zeros(flat.size, np.int8)  # 0 if unseen; negative once it is settled
    came_by[first] = 5
    queue = [(0.0, 0.0, first)]
    while queue and came_by[last] >= 0:
        node = heapq.heappop(queue)[2]
        if came_by[node] < 0:
            continue
        came_by[node] = -came_by[node]
        below, beside, so_far = node // width - goal[0], node % width - goal[1], spent[node]
        for down in range(-1, 2):
            for right in range(-1, 2):
                other = node + down * width + right
                if not flat[other] or came_by[other] < 0:
                    continue
                total = so_far + flat[other] * (_DIAGONAL if down and right else 1.0)
                if not came_by[other] or total < spent[other] - 1e-9:
                    spent[other], came_by[other] = total, 3 * down + right + 5
                    rows, columns = abs(below + down), abs(beside + right)
                    left = max(rows, columns) + (_DIAGONAL - 1) * min(rows, columns)
                    # Rounded, so that among equals the one nearest to the goal comes first.
                    heapq.heappush(queue, (np.rint(1e6 * (total + left)), left, other))
    if came_by[last] >= 0:
        return np.empty((0, 2), np.int64), math.inf

    nodes = [last]
    while nodes[-1] != first:
        move = -came_by[nodes[-1]] - 1
        nodes.append(nodes[-1] - (move // 3 - 1) * width - (move % 3 - 1))
    path = np.empty((len(nodes), 2), np.int64)
    for i, node in enumerate(nodes):
        path[-1 - i, 0], path[-1 - i, 1] = node // width, node % width
    return path, spent[last]
