"""A short path for a disc through an occupancy map, whenever there is one.

A point takes the exactly shortest path. A disc takes the shortest among the places where it fits,
which is then pulled taut. If it is wider than a cell, those are the points of a half-cell lattice.
A passage that is barely wide enough may hold none of them; its middle is then found in the Voronoi
diagram of the cells' corners.
"""

import cmath
import itertools
import math
import threading
from dataclasses import replace
from functools import cached_property

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion.any_angle import Rooms
from roboyard_motion.free_space import (
    HAIR,
    are_clear,
    beyond,
    distance_field,
    is_clear,
    tighten,
    with_border,
)
from roboyard_motion.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.polyline import resample

NO_PATH, GAP_TOO_NARROW = "NO_PATH", "GAP_TOO_NARROW"
_BORDER, _CENTRE = 1 + 1j, 0.5 + 0.5j
_WIDEST_MARGIN = 0.5 - 5e-10  # leaves some room in a passage of one cell
_LATTICE_ERROR = 0.36  # cells, from any point to the nearest on the half-cell lattice
_LANE_MARGIN = 8  # cells, beyond the disc's width
_NUDGES = 2 * HAIR * np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
_LARGEST_RADIUS = 1e4  # m
_last = threading.local()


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
    cell = grid.cells[int(y), int(x)]
    if cell == OCCUPIED or (cell == UNKNOWN and not allow_unknown):
        where = "inside a wall" if cell == OCCUPIED else "in unknown space, as inside a wall"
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
    """As `Planner.path`. The last planner is kept, and serves again if the map is the same."""
    question = (
        grid.cells.tobytes(),
        grid.cells.shape,
        grid.resolution,
        grid.origin,
        radius,
        allow_unknown,
    )
    if getattr(_last, "question", None) != question:
        _last.planner = _last.question = None  # frees its memory first
        _last.planner = Planner(replace(grid, cells=grid.cells.copy()), radius, allow_unknown)
        _last.question = question
    return _last.planner.path(start, goal)


class Planner:
    """For a disc of `radius` on one map. What it works out about the map serves later queries."""

    def __init__(self, grid: OccupancyMap, radius: float, allow_unknown: bool = False) -> None:
        if not 0 <= radius <= _LARGEST_RADIUS:
            raise InputError(f"The radius is {radius:g}, but must be 0 to {_LARGEST_RADIUS:g} m.")
        self._grid, self._radius, self._allow_unknown = grid, radius, allow_unknown
        self._blocked = with_border(grid.blocked(allow_unknown))
        self._clearance = max(radius / grid.resolution, HAIR)  # in cells, as all below
        self._cell = cmath.rect(grid.resolution, grid.origin.yaw)
        self._zero = complex(grid.origin.x, grid.origin.y) - _BORDER * self._cell

    def path(self, start: Array, goal: Array) -> Array:
        """Rows of x and y, that keep the radius from every blocked cell and from the map's edge."""
        a, b = self._locate(start, "start"), self._locate(goal, "goal")
        way = self._for_disc(a, b) if self._clearance > HAIR else self._rooms.path(a, b)
        if not len(way):
            raise self._no_path(a, b)
        path = (way * self._cell + self._zero).view(float).reshape(-1, 2)
        path[0], path[-1] = start, goal
        return path

    @cached_property
    def _field(self) -> Array:
        return distance_field(self._blocked)

    @cached_property
    def _rooms(self) -> Rooms:
        return Rooms(~self._blocked, min(self._clearance, _WIDEST_MARGIN))

    @cached_property
    def _lattice(self) -> "_Lattice":
        return _Lattice(self._blocked, self._field, self._clearance)

    def _locate(self, point: Array, name: str) -> complex:
        place = (complex(point[0], point[1]) - self._zero) / self._cell
        rows, columns = self._blocked.shape
        is_inside = 0 <= place.real < columns and 0 <= place.imag < rows
        if is_inside and not self._blocked[int(place.imag), int(place.real)]:
            return place
        # It is refused, unless it lies on a wall's very face.
        cells = locate(self._grid, point, name, self._allow_unknown)
        return complex(*np.minimum(cells, np.floor(cells) + 1 - 1e-9)) + _BORDER

    def _for_disc(self, a: complex, b: complex) -> Array:
        """Empty if there is no path."""
        field, radius = self._field, self._clearance
        for end, name in ((a, "start"), (b, "goal")):
            if not is_clear(field, end, end, radius):
                if (verdict := self._no_path(a, b)).code == NO_PATH:
                    raise verdict
                point = end * self._cell + self._zero
                x, y = round(point.real, 9) + 0.0, round(point.imag, 9) + 0.0
                raise InputError(
                    f"The {name} ({x:g}, {y:g}) is within {self._radius:.3g} m of a wall.",
                    f"{name.upper()}_OCCUPIED",
                )
        if is_clear(field, a, b, radius):
            return np.array([a, b])
        # One that is no wider than a cell fits wherever a cell is free.
        way = self._lattice.way(a, b) if radius > 0.5 else self._rooms.path(a, b)
        return tighten(field, np.hstack([a, way, b]), radius) if len(way) else way

    def _no_path(self, a: complex, b: complex) -> RoboyardError:
        start, goal = np.array([(a.real, a.imag), (b.real, b.imag)])
        return no_path(self._blocked, start, goal, 2 * self._radius)


class _Lattice:
    """The cells' corners, edges' middles and centres, where distances to their faces are exact."""

    def __init__(self, blocked: Array, field: Array, radius: float) -> None:
        self._blocked, self._field, self._radius = blocked, field, radius
        # With this much at both ends, the whole of a step to any of eight neighbours is clear.
        self._free = self._with_room(math.sqrt(radius**2 + 1 / 8))
        self._rooms = Rooms(self._free, -HAIR)  # each point is the centre of a cell of these

    def way(self, a: complex, b: complex) -> Array:
        """Points between a and b, each in sight of the next. Empty if there is no way."""
        for first, last in itertools.product(self._entries(a), self._entries(b)):
            if len(path := self._rooms.path(first, last)):
                return self._steps(path)
        return self._through_narrows(a, b)

    def _through_narrows(self, a: complex, b: complex) -> Array:
        """A Voronoi diagram is dear, so the first is only of a lane along the likeliest way."""
        likeliest = self._generous_rooms.path(2 * a + _CENTRE, 2 * b + _CENTRE) / 2
        if not len(likeliest):
            return likeliest
        outside = np.ones(self._blocked.shape, np.uint8)
        line = np.column_stack([likeliest.real, likeliest.imag]).astype(np.int32)
        cv2.polylines(outside, [line], False, 0, 2 * math.ceil(self._radius) + _LANE_MARGIN)
        way = _between_corners(self._blocked | outside.view(bool), self._field, a, b, self._radius)
        return way if len(way) else _between_corners(self._blocked, self._field, a, b, self._radius)

    @cached_property
    def _generous_rooms(self) -> Rooms:
        """These hold every place where the disc fits, and a little more."""
        return Rooms(self._with_room(self._radius - _LATTICE_ERROR), -HAIR)

    def _with_room(self, room: float) -> Array:
        """The points that lie at least so many cells from every wall."""
        centres = np.zeros([2 * size + 1 for size in self._blocked.shape], np.uint8)
        centres[1::2, 1::2] = self._blocked
        return beyond(cv2.dilate(centres, np.ones((3, 3), np.uint8)).view(bool), 2 * room)

    def _entries(self, end: complex) -> list[complex]:
        """The nearest point in sight, of each patch of free ones round there."""
        left, low = (max(round(2 * part) - 2, 0) for part in (end.real, end.imag))
        _, patches = cv2.connectedComponents(
            self._free[low : low + 5, left : left + 5].astype(np.uint8)
        )
        near = [
            (complex(left + x, low + y), int(patch))
            for (y, x), patch in np.ndenumerate(patches)
            if patch
        ]
        nearest: dict[int, complex] = {}
        for point, patch in sorted(near, key=lambda each: abs(each[0] / 2 - end)):
            if patch not in nearest and is_clear(self._field, end, point / 2, self._radius):
                nearest[patch] = point + _CENTRE
        return list(nearest.values())

    def _steps(self, path: Array) -> Array:
        """The free points along a path through the rooms."""
        samples = resample(np.column_stack([path.imag, path.real]), 0.9)
        touched = (samples[:, None] + _NUDGES).astype(int)
        chosen = self._free[touched[..., 0], touched[..., 1]].argmax(axis=1)
        return touched[np.arange(len(touched)), chosen] @ (0.5j, 0.5)


def _between_corners(blocked: Array, field: Array, a: complex, b: complex, radius: float) -> Array:
    from scipy import sparse, spatial

    around = (
        blocked[:-1, :-1].astype(np.int8) + blocked[1:, :-1] + blocked[:-1, 1:] + blocked[1:, 1:]
    )
    corners = np.argwhere((around > 0) & (around < 4))[:, ::-1] + 1
    diagram = spatial.Voronoi(corners)
    # A pocket under a cell's size may hold both ends and no vertex. These lead round its corners.
    steps = np.linspace(-0.5, 0.5, 21)
    between = (a + b) / 2 + np.add.outer(steps, 1j * steps).ravel()
    points = np.concatenate([diagram.vertices @ (1, 1j), between, [a, b]])
    ridges = np.array(diagram.ridge_vertices)
    others = np.arange(len(points) - 2)
    spokes = [np.column_stack([np.full_like(others, len(others) + end), others]) for end in (0, 1)]
    edges = np.vstack([ridges[(ridges >= 0).all(axis=1)], *spokes])
    one, other = edges[are_clear(field, points[edges[:, 0]], points[edges[:, 1]], radius)].T
    graph = sparse.coo_matrix(
        (np.abs(points[one] - points[other]) + 1e-9, (one, other)), [len(points)] * 2
    )
    _, towards = sparse.csgraph.dijkstra(graph.tocsr(), False, len(points) - 1, True)
    nodes = [towards[-2]]
    while 0 <= nodes[-1] < len(points) - 1:
        nodes.append(towards[nodes[-1]])
    return points[nodes[:-1]] if nodes[-1] >= 0 else np.empty(0)
