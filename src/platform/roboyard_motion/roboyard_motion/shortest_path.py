"""A short path for a disc through an occupancy map, whenever there is one.

A* finds the best path on a lattice, which is then pulled taut. A passage that is barely wide enough
may hold no lattice point; its middle is then found in the Voronoi diagram of the cells' corners.
"""

import math

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion.free_space import distance_field, is_clear, tighten
from roboyard_motion.grid_search import search
from roboyard_motion.occupancy import UNKNOWN, OccupancyMap

NO_PATH, GAP_TOO_NARROW = "NO_PATH", "GAP_TOO_NARROW"
_HAIR = 0.01  # cells that even a point keeps from a wall, so that no rounding puts it inside
_BORDER = 1 + 1j
_LATTICE_ERROR = 0.36  # cells, from any point to the nearest on the half-cell lattice


def locate(grid: OccupancyMap, point: Array, name: str, allow_unknown: bool = False) -> Array:
    """In cells. Refuses a point outside the free cells; `name` is 'start' or 'goal'."""
    x, y = place = grid.to_cells(point)
    rows, columns = grid.cells.shape
    what, code = f"The {name} ({point[0]:g}, {point[1]:g})", name.upper()
    if not (0 <= x < columns and 0 <= y < rows):
        corners = grid.to_metres(np.array([(0, 0), (columns, 0), (0, rows), (columns, rows)]))
        (left, low), (right, high) = corners.min(axis=0), corners.max(axis=0)
        raise InputError(
            f"{what} is outside the map, which spans x {left:g} to {right:g} and y {low:g} to "
            f"{high:g} m.",
            f"{code}_OUTSIDE_MAP",
        )
    if grid.blocked(allow_unknown)[int(y), int(x)]:
        is_unknown = grid.cells[int(y), int(x)] == UNKNOWN
        where = "in unknown space, as inside a wall" if is_unknown else "inside a wall"
        raise InputError(f"{what} is {where}.", f"{code}_OCCUPIED")
    return place


def no_path(blocked: Array, start: Array, goal: Array, width: float) -> RoboyardError:
    """Why something `width` m wide finds no way between two free places, which are in cells."""
    _, labels = cv2.connectedComponents((~blocked).view(np.uint8), connectivity=4)
    if labels[int(start[1]), int(start[0])] != labels[int(goal[1]), int(goal[0])]:
        return RoboyardError("There is no path: the goal is walled off from the start.", NO_PATH)
    return RoboyardError(
        f"There is no path: every way has a gap that is too narrow for {width:.3g} m.",
        GAP_TOO_NARROW,
    )


def shortest_path(
    grid: OccupancyMap, start: Array, goal: Array, radius: float, allow_unknown: bool = False
) -> Array:
    """Rows of x and y, that keep `radius` from every blocked cell and from the map's edge."""
    places = [locate(grid, p, n, allow_unknown) for p, n in ((start, "start"), (goal, "goal"))]
    blocked = grid.blocked(allow_unknown)
    if (verdict := no_path(blocked, places[0], places[1], 2 * radius)).code == NO_PATH:
        raise verdict
    blocked, clearance = np.pad(blocked, 1, constant_values=True), radius / grid.resolution
    if clearance < _HAIR:  # a point may lie on the very edge of its cell
        places = [np.clip(p, np.floor(p) + 2 * _HAIR, np.floor(p) + 1 - 2 * _HAIR) for p in places]
    field, clearance = distance_field(blocked), max(clearance, _HAIR)
    a, b = ends = [complex(*place) + _BORDER for place in places]
    for end, point, name in zip(ends, (start, goal), ("start", "goal"), strict=True):
        if not is_clear(field, end, end, clearance):
            raise InputError(
                f"The {name} ({point[0]:g}, {point[1]:g}) is within {radius:.3g} m of a wall.",
                f"{name.upper()}_OCCUPIED",
            )

    inner = (
        np.empty(0) if is_clear(field, a, b, clearance) else _way(blocked, field, a, b, clearance)
    )
    if inner is None:
        raise verdict
    corners = tighten(field, np.array([a, *inner, b]), clearance)[1:-1] - _BORDER
    return np.vstack([start, grid.to_metres(np.column_stack([corners.real, corners.imag])), goal])


def _way(blocked: Array, field: Array, a: complex, b: complex, radius: float) -> Array | None:
    """The points between a and b."""
    if radius <= 0.5:  # it fits wherever a cell is free
        return _on_lattice(~blocked, 1.0, field, a, b, radius)
    # Corners, edges' middles and centres. On these, distances to the cells' faces are exact.
    centres = np.zeros((2 * blocked.shape[0] + 1, 2 * blocked.shape[1] + 1), np.uint8)
    centres[1::2, 1::2] = blocked
    solid = cv2.dilate(centres, np.ones((3, 3), np.uint8)).view(bool)
    room = distance_field(solid) / 2
    # With this much at both ends, the whole of a step is clear.
    way = _on_lattice(room >= math.sqrt(radius**2 + 1 / 8), 0.5, field, a, b, radius)
    if way is not None:
        return way
    maybe = room >= radius - _LATTICE_ERROR
    _, labels = cv2.connectedComponents(maybe.view(np.uint8))
    first, last = (labels[round(2 * end.imag), round(2 * end.real)] for end in (a, b))
    return _between_corners(blocked, field, a, b, radius) if first == last else None


def _on_lattice(
    free: Array, pitch: float, field: Array, a: complex, b: complex, radius: float
) -> Array | None:
    is_fine = pitch < 1
    first = 0j if is_fine else 0.5 + 0.5j
    _, labels = cv2.connectedComponents(free.view(np.uint8), connectivity=8 if is_fine else 4)

    def entries(end: complex) -> dict[int, tuple[int, int]]:
        """The nearest point of each region that can be reached from there."""
        centre = (end - first) / pitch
        near = [
            (row, column)
            for row in range(max(round(centre.imag) - 2, 0), round(centre.imag) + 3)
            for column in range(max(round(centre.real) - 2, 0), round(centre.real) + 3)
            if row < free.shape[0] and column < free.shape[1] and free[row, column]
        ]
        near.sort(key=lambda node: -abs(complex(*node[::-1]) - centre))
        return {
            labels[node]: node
            for node in near
            if is_clear(field, end, complex(*node[::-1]) * pitch + first, radius)
        }

    starts, goals = entries(a), entries(b)
    for region in sorted(starts.keys() & goals.keys()):
        nodes, _ = search(free.astype(np.float32), starts[region], goals[region], is_fine)
        return (nodes[:, 1] + 1j * nodes[:, 0]) * pitch + first
    return None


def _between_corners(
    blocked: Array, field: Array, a: complex, b: complex, radius: float
) -> Array | None:
    from scipy import sparse, spatial

    around = blocked[:-1, :-1].astype(int) + blocked[1:, :-1] + blocked[:-1, 1:] + blocked[1:, 1:]
    corners = np.argwhere((around > 0) & (around < 4))[:, ::-1] + 1
    diagram = spatial.Voronoi(corners)
    # A pocket under a cell's size may hold both ends and no vertex. These lead round its corners.
    steps = np.linspace(-0.5, 0.5, 21)
    between = (a + b) / 2 + np.add.outer(steps, 1j * steps).ravel()
    points = np.concatenate([diagram.vertices @ (1, 1j), between, [a, b]])
    ridges = np.array(diagram.ridge_vertices)
    edges = [*ridges[(ridges >= 0).all(axis=1)]]
    for end in (len(points) - 2, len(points) - 1):
        edges += [(end, other) for other in range(len(points) - 2)]
    clear = np.reshape(
        [(i, j) for i, j in edges if is_clear(field, points[i], points[j], radius)], (-1, 2)
    )
    one, other = clear.astype(int).T
    graph = sparse.coo_matrix(
        (np.abs(points[one] - points[other]) + 1e-9, (one, other)), [len(points)] * 2
    )
    _, towards = sparse.csgraph.dijkstra(graph.tocsr(), False, len(points) - 1, True)
    nodes = [towards[-2]]
    while 0 <= nodes[-1] < len(points) - 1:
        nodes.append(towards[nodes[-1]])
    return points[nodes[:-1]] if nodes[-1] >= 0 else None
