"""The exactly shortest path of a point among a grid's free cells, at any angle.

Such a path bends only round the obstacles' corners, so A* visits those and no cells. To find what
a corner sees, the free space is cut into rectangular rooms, each as wide as it can be. Doors join
them at top and bottom, and a cone of sight narrows from door to door. The idea is that of
"Compromise-free Pathfinding on a Navigation Mesh" by M. Cui, D. Harabor and A. Grastien.

Lengths are in cells, and points are x + iy. Door d has corner 2d at its left, and 2d + 1 at its
right.
"""

import heapq
import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import called, entry

_BELOW, _ABOVE = 0, 1
_NOTHING = 1e-10  # cells
_GRAZING = 1e-6  # widens each cone, so that rounding loses nothing that lies on its edge
_STRIDE = 24  # rooms through which a cone is followed, before A* weighs it against the others


class Rooms:
    """The cells that are `free`, which none on the border is, less a `margin` along the walls.

    The margin is under half a cell, and not 0. A negative one lets paths pass between two blocked
    cells that touch at a corner.
    """

    def __init__(self, free: Array, margin: float) -> None:
        # Between each two rows lies a thin strip, which is two margins high.
        height, width = free.shape
        strips = np.empty((2 * height - 1, width), bool)
        strips[::2] = free
        (np.logical_and if margin > 0 else np.logical_or)(free[:-1], free[1:], out=strips[1::2])
        flat = strips.ravel()
        bounds = np.flatnonzero(flat[1:] != flat[:-1]) + 1  # of each run of free cells
        self._layout = (width, margin, bounds, *_build(bounds, width, margin))

    def path(self, start: complex, goal: complex) -> Array:
        """Between two points in free cells; empty if there is none.

        It has the bends, between the ends as moved to a margin's distance from their cells' edges.
        """
        return _path(*self._layout, start, goal)


@entry
def _build(bounds: Array, width: int, margin: float) -> tuple[Array, Array, Array, Array, Array]:
    """Stacks equal runs into rooms. Gives each run's room, and then:

    - the place of each corner;
    - its wall: 1 if that stands above it, -1 if below, and 0 if the wall runs straight past;
    - the rooms below and above each door;
    - the range of doors at the bottom and the top of each room, from left to right.
    """
    runs = len(bounds) // 2
    owners, doors = np.empty(runs, np.int64), np.empty((runs, 2, 2), np.int64)
    corners, walls = np.empty(4 * runs, np.complex128), np.empty(4 * runs, np.int64)
    joins = np.empty((2 * runs, 2), np.int64)
    room = door = under = 0
    for run in range(runs):
        left, right = bounds[2 * run] - width, bounds[2 * run + 1] - width  # a strip lower
        while bounds[2 * under + 1] <= left:
            under += 1
        if bounds[2 * under] == left and bounds[2 * under + 1] == right:
            owners[run] = owners[under]
            continue
        strip, other = left // width, under
        y = strip // 2 + 1 + (abs(margin) if strip % 2 else -abs(margin))
        doors[room, _BELOW, 0] = door
        while bounds[2 * other] < right:
            its_left, its_right, lower = bounds[2 * other], bounds[2 * other + 1], owners[other]
            corners[2 * door] = complex(max(left, its_left) % width + margin, y)
            corners[2 * door + 1] = complex(min(right, its_right) % width - margin, y)
            walls[2 * door] = (left > its_left) - (left < its_left)
            walls[2 * door + 1] = (right < its_right) - (right > its_right)
            joins[door, _BELOW], joins[door, _ABOVE] = lower, room
            if not doors[lower, _ABOVE, 1]:
                doors[lower, _ABOVE, 0] = door
            door, other = door + 1, other + 1
            doors[lower, _ABOVE, 1] = door
        doors[room, _BELOW, 1] = door
        doors[room, _ABOVE, 0] = doors[room, _ABOVE, 1] = 0
        owners[run], room = room, room + 1
    return owners, corners[: 2 * door], walls[: 2 * door], joins[:door], doors[:room]


@entry
def _path(
    width: int,
    margin: float,
    bounds: Array,
    owners: Array,
    corners: Array,
    walls: Array,
    joins: Array,
    doors: Array,
    start: complex,
    goal: complex,
) -> Array:
    """A* over cones of sight, each from a corner or the start."""
    first, last = owners[_run_at(bounds, width, start)], owners[_run_at(bounds, width, goal)]
    start, goal = _inset(start, margin), _inset(goal, margin)
    source, target = len(corners), len(corners) + 1  # the nodes after the corners
    spent, parents = np.empty(target + 1), np.empty(target + 1, np.int64)
    seen, stack = np.empty(target + 1, np.int64), np.empty((len(doors), 3))
    for node in range(target + 1):
        spent[node] = 0.0 if node == source else math.inf
    # The length up to the apex, its node, and then as `_look` takes them.
    cones = [(0.0, source, side, first, -math.inf, math.inf, 0.0) for side in range(2)]
    queue = [(0.0, index) for index in range(2)]
    while queue and queue[0][0] < spent[target] - _NOTHING:
        so_far, node, side, room, low, high, level = cones[heapq.heappop(queue)[1]]
        if so_far > spent[node]:
            continue
        here = start if node == source else corners[node]
        stack[0, 0], stack[0, 1], stack[0, 2] = room, low, high
        count, pending = _look(
            corners, walls, joins, doors, here, side, level, goal, last, stack, seen
        )
        for i in range(pending):
            room, low, high = int(stack[i, 0]), stack[i, 1], stack[i, 2]
            entrance = corners[2 * doors[room, 1 - side, 0]].imag
            least = so_far + _by_way_of(entrance - here.imag, low, high, goal - here)
            heapq.heappush(queue, (least, len(cones)))
            cones.append((so_far, node, side, room, low, high, 0.0))
        for i in range(count):
            other = seen[i]
            there = goal if other == target else corners[other]
            total = so_far + _length(there - here)
            if total >= spent[other] - _NOTHING:
                continue
            spent[other], parents[other] = total, node
            if other != target:
                side, low, high, level = _round(there - here, other % 2 * 2 - 1, walls[other])
                heapq.heappush(queue, (total + _length(goal - there), len(cones)))
                cones.append((total, other, side, joins[other // 2, side], low, high, level))
    path = np.empty(target + 1, np.complex128)
    if spent[target] == math.inf:
        return path[:0]
    return path[_trace(corners, parents, start, goal, path) :]


@called
def _run_at(bounds: Array, width: int, point: complex) -> int:
    cell, low, high = 2 * int(point.imag) * width + int(point.real), 0, len(bounds) // 2
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if bounds[2 * middle] <= cell else (low, middle)
    return low


@called
def _inset(point: complex, margin: float) -> complex:
    x, y, least = int(point.real), int(point.imag), abs(margin) + _NOTHING
    return complex(
        min(max(point.real, x + least), x + 1 - least),
        min(max(point.imag, y + least), y + 1 - least),
    )


@called
def _look(
    corners: Array,
    walls: Array,
    joins: Array,
    doors: Array,
    here: complex,
    side: int,
    level: float,
    goal: complex,
    last: int,
    stack: Array,
    seen: Array,
) -> tuple[int, int]:
    """Follows a cone from `here` for a stride. Gives how many entries `seen` and `stack` then have.

    `stack` starts with the cone, and ends with what is left of it: rows of a room, and the least
    and most x per unit of height. `seen` gets the goal and the corners to bend round that are in
    sight, also those level with `here` where x has the sign of `level`.
    """
    up, room, count, pending = 2 * side - 1, int(stack[0, 0]), 0, 1
    for corner in range(2 * doors[room, 1 - side, 0], 2 * doors[room, 1 - side, 1]):
        if walls[corner] and (corners[corner].real - here.real) * level > 0:
            seen[count], count = corner, count + 1
    for _ in range(_STRIDE):
        if not pending:
            break
        pending -= 1
        room, low, high = int(stack[pending, 0]), stack[pending, 1], stack[pending, 2]
        if room == last:
            rise = up * (goal.imag - here.imag)
            if not rise or (rise > 0 and low <= (goal.real - here.real) / rise <= high):
                seen[count], count = len(corners) + 1, count + 1
        for door in range(doors[room, side, 0], doors[room, side, 1]):
            per_rise = up / (corners[2 * door].imag - here.imag)
            left = (corners[2 * door].real - here.real) * per_rise
            right = (corners[2 * door + 1].real - here.real) * per_rise
            if left > high:
                break
            if right < low:
                continue
            # A line that runs head-on into a corner's wall cannot bend round it.
            if left >= low and walls[2 * door] and left * up * walls[2 * door] >= 0:
                seen[count], count = 2 * door, count + 1
            if right <= high and walls[2 * door + 1] and right * up * walls[2 * door + 1] <= 0:
                seen[count], count = 2 * door + 1, count + 1
            stack[pending, 0] = joins[door, side]
            stack[pending, 1], stack[pending, 2] = max(low, left), min(high, right)
            pending += 1
    return count, pending


@called
def _round(came: complex, hand: int, wall: int) -> tuple[int, float, float, float]:
    """Where a taut path can go on from a corner: straight ahead, or bent towards its wall.

    `hand` is -1 at a door's left and 1 at its right. Gives side, slopes and level, for `_look`.
    """
    if not came.imag:
        if came.real * hand < 0:  # along the wall's face, which ends here
            return int(wall > 0), -math.inf, math.inf, came.real
        return int(wall < 0), math.inf, -math.inf, came.real
    slope = came.real / abs(came.imag)
    slope -= hand * _GRAZING * (1 + abs(slope))
    low, high = (slope, math.inf) if hand > 0 else (-math.inf, slope)
    return int(came.imag > 0), low, high, float(hand)


@called
def _by_way_of(y: float, low: float, high: float, goal: complex) -> float:
    """The shortest way from 0 to `goal` that reaches the height `y` between two slopes."""
    slope = goal.real / (abs(y) + abs(goal.imag - y))
    crossing = complex(min(max(slope, low), high) * abs(y), y)
    return _length(crossing) + _length(goal - crossing)


@called
def _trace(corners: Array, parents: Array, start: complex, goal: complex, path: Array) -> int:
    """Fills `path` from its end, without corners that are only brushed. Gives where it starts."""
    first, node = len(path) - 1, parents[-1]
    path[first] = goal
    while node < len(corners):
        here, node = corners[node], parents[node]
        came, goes = here - (corners[node] if node < len(corners) else start), path[first] - here
        if abs(came.real * goes.imag - came.imag * goes.real) > _NOTHING * _length(came + goes):
            first -= 1
            path[first] = here
    path[first - 1] = start
    return first - 1


@called
def _length(step: complex) -> float:
    return math.sqrt(step.real * step.real + step.imag * step.imag)  # `abs` takes far longer
