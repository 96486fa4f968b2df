"""A path for the base's oblong body: first for its centre, then its heading along that.

Paths are rows of x, y and yaw.
"""

import math

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_mecanum.costmap import Costmap
from roboyard_motion.free_space import tighten
from roboyard_motion.grid_search import search
from roboyard_motion.planar import Pose, wrap
from roboyard_motion.polyline import arc_lengths, interpolate, resample
from roboyard_motion.shortest_path import locate, no_path
from roboyard_motion.walls import polygon, rectangle

LEVER = 0.37  # m; a turn counts as the way that the wheels' rims go
_COMFORT = 0.3  # m that it keeps beyond its turning circle, where it can
_AT_ENDS = 0.02  # m, the least from the goal to a wall
_END_ZONE = 0.7  # m round start and goal, which may be nearer to a wall than paths otherwise go
_SEARCH_PITCH, _SPACING, _FINE_SPACING = 0.06, 0.1, 0.04  # m
_HEADINGS = 48
_DETOURS = 4  # ways that are tried, if the body cannot turn through the first


class PathPlanner:
    def __init__(self, box: tuple[float, float], clearance: float) -> None:
        self._box, self._clearance = box, clearance
        self._radius = math.hypot(*box)
        outline = polygon(rectangle(*box)).reshape(-1, 2, 2)
        spine = np.array([(-box[0], 0), (box[0], 0)])
        self._body = np.vstack([resample(side, 0.06)[:-1] for side in (*outline, spine)])

    def clearances(self, costmap: Costmap, poses: Array) -> Array:
        """From the body at each pose to the nearest obstacle; where that is far, too little."""
        least = costmap.room_at(poses[..., :2]) - self._radius
        near = poses[least < _COMFORT]
        body = (self._body @ (1, 1j)) * np.exp(1j * near[:, 2:]) + near[:, :2] @ [[1], [1j]]
        least[least < _COMFORT] = costmap.room_at(np.stack([body.real, body.imag], -1)).min(axis=1)
        return least

    def check_ends(self, costmap: Costmap, start: Pose | None, goal: Pose) -> None:
        for pose, name in ((start, "start"), (goal, "goal")):
            if pose is None:
                continue
            locate(costmap.source, np.array(pose[:2]), name, costmap.allow_unknown)
            if self.clearances(costmap, np.array([pose]))[0] < _AT_ENDS:
                raise InputError(
                    f"At the {name} ({pose.x:g}, {pose.y:g}), the robot's body would touch a wall.",
                    f"{name.upper()}_OCCUPIED",
                )

    def plan(self, costmap: Costmap, start: Pose, goal: Pose) -> Array:
        locate(costmap.source, np.array(start[:2]), "start", allow_unknown=True)
        stride = max(round(_SEARCH_PITCH / costmap.grid.resolution), 1)
        room = np.ascontiguousarray(costmap.room[::stride, ::stride])
        ends = np.array([start[:2], goal[:2]])
        cells = costmap.grid.to_cells(ends)
        first, last = (
            tuple(
                np.clip(np.rint(cell[::-1] / stride), 1, np.subtract(room.shape, 2))
                .astype(int)
                .tolist()
            )
            for cell in cells - 0.5
        )
        pitch = stride * costmap.grid.resolution
        costs = self._costs(room, pitch, (first, last))
        for _ in range(_DETOURS):
            _, regions = cv2.connectedComponents((costs > 0).view(np.uint8))
            if not regions[first] or regions[first] != regions[last]:
                break
            nodes, _ = search(costs, first, last)
            inner = costmap.grid.to_metres(nodes[1:-1, ::-1] * stride + 0.5)
            line = self._smooth(costmap, np.vstack([ends[0], inner, ends[1]]))
            poses, tightest = self._add_headings(costmap, line, start.yaw, goal.yaw)
            if poses is not None:
                return poses
            column, row = (costmap.grid.to_cells(tightest) / stride).astype(int).tolist()
            cv2.circle(costs, (column, row), round(self._box[1] / pitch), 0, cv2.FILLED)
        raise self._why_not(costmap, cells)

    def _why_not(self, costmap: Costmap, cells: Array) -> RoboyardError:
        blocked = costmap.room <= 0
        blocked[int(cells[0, 1]), int(cells[0, 0])] = False
        return no_path(blocked, cells[0], cells[1], 2 * (self._box[1] + self._clearance))

    def _costs(self, room: Array, pitch: float, ends: tuple[tuple[int, ...], ...]) -> Array:
        lacking = np.maximum(self._radius + _COMFORT - room, 0) / _COMFORT
        is_free = room >= self._box[1] + self._clearance - pitch / 2
        reach = round(_END_ZONE / pitch)
        for row, column in ends:
            zone = np.s_[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
            is_free[zone] |= room[zone] >= min(room[row, column], self._box[1]) - 1e-3
        costs = np.where(is_free, 1 + 2 * lacking**2, 0).astype(np.float32)
        costs[[0, -1]] = costs[:, [0, -1]] = 0
        return costs

    def _smooth(self, costmap: Costmap, line: Array) -> Array:
        """Pull it taut, then let it relax like an elastic band that the walls push away."""
        grid, wanted = costmap.grid, self._radius + _COMFORT
        field = costmap.room / grid.resolution + 0.5
        taut = tighten(field, grid.to_cells(line) @ (1, 1j), (wanted - 0.1) / grid.resolution)
        line = resample(grid.to_metres(np.column_stack([taut.real, taut.imag])), _SPACING)
        probes = 0.04 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
        # Ends that lie near a wall stay there, so the push fades towards them.
        stations = arc_lengths(line)[1:-1]
        fade = np.minimum(np.minimum(stations, stations[::-1]) / _END_ZONE, 1)[:, None]
        for _ in range(80 if len(line) > 2 else 0):
            rooms = costmap.room_at(line[1:-1, None] + probes)
            away = (rooms[:, :2] - rooms[:, 2:]) / 0.08
            lacking = np.maximum(wanted - rooms.mean(axis=1, keepdims=True), 0) / _COMFORT
            along = line[2:] - line[:-2]
            along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-9
            away -= along * np.sum(away * along, axis=1, keepdims=True)
            line[1:-1] += (
                0.3 * (line[2:] + line[:-2] - 2 * line[1:-1]) + 0.006 * fade * lacking**2 * away
            )
        return resample(line, _SPACING)

    def _add_headings(
        self, costmap: Costmap, line: Array, first: float, last: float
    ) -> tuple[Array | None, Array]:
        """The path, or else None; and the line's tightest place for turning."""
        step = math.tau / _HEADINGS
        yaws = first + step * np.arange(_HEADINGS)
        poses = np.empty((len(line), _HEADINGS, 3))
        poses[..., :2], poses[..., 2] = line[:, None], yaws
        room = self.clearances(costmap, poses)
        turn = wrap(last - first)
        final = round(turn / step)
        room[-1, final] = self.clearances(costmap, np.array([[*line[-1], last]]))[0]

        stations = arc_lengths(line)
        needed = np.full(len(line), self._clearance)
        for own, distance in ((room[0, 0], stations), (room[-1, final], stations[-1] - stations)):
            needed = np.where(distance < _END_ZONE, np.minimum(needed, own - 0.015), needed)
        travel = np.arctan2(*np.gradient(line, axis=0).T[::-1])
        ahead = np.cos(yaws - travel[:, None])
        crowded = np.maximum(1 - room / 0.2, 0)
        costs = 1 + 0.8 * (1 - np.abs(ahead)) + 0.15 * (1 - ahead) + 6 * crowded**2
        costs[room < needed[:, None]] = 0
        inside = (stations > _END_ZONE) & (stations < stations[-1] - _END_ZONE)
        tightest = line[np.argmin(np.count_nonzero(costs, axis=1) + _HEADINGS * ~inside)]

        # Several turns side by side, so that it may wind either way.
        costs = np.pad(np.tile(costs, 4), 1).astype(np.float32)
        middle = 2 * _HEADINGS + 1
        nodes, cost = min(
            (
                search(costs, (1, middle), (len(line), middle + final + laps * _HEADINGS))
                for laps in (0, -1, 1)
            ),
            key=lambda found: found[1],
        )
        if math.isinf(cost):
            return None, tightest
        path = np.column_stack([line[nodes[:, 0] - 1], first + step * (nodes[:, 1] - middle)])
        path[-1, 2] += turn - step * final
        return self._round_off(costmap, path), tightest

    def _round_off(self, costmap: Costmap, path: Array) -> Array:
        stations = arc_lengths(path * (1, 1, LEVER))
        count = max(math.ceil(stations[-1] / _FINE_SPACING), 1) + 1
        path = interpolate(np.linspace(0, stations[-1], count), stations, path)
        allowed = np.minimum(self.clearances(costmap, path) - 0.01, self._clearance)
        padded = np.pad(path, ((30, 30), (0, 0)), "reflect", reflect_type="odd")  # holds the ends
        for spread in (6, 3, 1.5):
            smooth = gaussian_filter1d(padded, spread, axis=0)[30:-30]
            if (self.clearances(costmap, smooth) >= allowed).all():
                break
        return smooth
