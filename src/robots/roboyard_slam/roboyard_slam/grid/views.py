"""What one sweep shows: surfaces to match, and walls and floor to draw."""

import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_motion.planar import Pose
from roboyard_slam.mapping_settings import GridSettings
from roboyard_slam.readings import Sweep

_DROPOUT = 2  # beams; so few without a range are no opening
_NEAR = 0.1  # m between neighbours that are surely of one surface
_FAR = 1.0  # m between neighbours that may be, if they are in line with a third
_SOLID = 0.35  # m; nothing passes between points of a surface that are nearer than this
_IN_LINE = 0.985  # a cosine
_PATCH = 0.15  # m each way, to fit a line to
_ROUGH = 0.035  # m RMS from that line
_SPACING = 0.05  # m between the points to match


class View(NamedTuple):
    """In the base's frame."""

    surfaces: Array = np.empty((0, 4))  # rows of x, y and the unit normal, which faces the lidar
    walls: Array = np.empty((0, 2, 2))  # segments, some of no length
    floor: Array = np.empty((0, 2))  # a polygon, which beams crossed to a return
    void: Array = np.empty((0, 2))  # a larger one, with the beams that had none


class Contour:
    """A sweep's points, joined up. Each sweep is matched, but only a keyframe's is drawn."""

    def __init__(self, sweep: Sweep, settings: GridSettings) -> None:
        self._sweep, self._settings = sweep, settings
        ranges, first, step = sweep.scan
        beams = _without_dropouts(ranges)
        self.is_empty = len(beams) < 3 or bool(np.isnan(ranges).all())
        self.surfaces = View().surfaces
        if self.is_empty:
            return
        angles = first + step * beams
        self._ranges, self._rays = ranges[beams], np.column_stack([np.cos(angles), np.sin(angles)])
        self._is_hit = self._ranges <= settings.range
        points = self._rays * np.where(self._is_hit, self._ranges, np.nan)[:, None]
        self._is_linked = _links(points, self._ranges * step)
        fitted = _fit_lines(points, self._is_linked)
        self._points = fitted[:, :2]

        is_post = _in_front(self._ranges, self._is_linked) & self._is_hit & np.isnan(fitted[:, 2])
        fitted[is_post, 2:] = -self._rays[is_post]
        surfaces = _thinned(fitted)
        normals = Pose(yaw=sweep.mount.yaw).place(surfaces[:, 2:])
        self.surfaces = np.hstack([sweep.mount.place(surfaces[:, :2]), normals])

    def view(self) -> View:
        if self.is_empty:
            return View()
        sweep, points = self._sweep, self._points
        is_solid = self._is_linked & (np.hypot(*np.diff(points, axis=0).T) < _SOLID)
        ends = np.where(np.append(is_solid, False)[:, None], np.roll(points, -1, axis=0), points)
        no_return = min(self._settings.no_return_range, sweep.reach) * np.isinf(self._ranges).any()
        return View(
            self.surfaces,
            sweep.mount.place(np.stack([points, ends], axis=1)[self._is_hit]).astype(np.float32),
            self._outline(is_solid, 0.0),
            self._outline(is_solid, no_return) if no_return else View().void,
        )

    def _outline(self, is_solid: Array, no_return: float) -> Array:
        scan, points, rays = self._sweep.scan, self._points, self._rays
        reach = np.minimum(np.nan_to_num(self._ranges, posinf=no_return), self._settings.range)
        nearer = np.minimum(reach, np.roll(reach, -1))[:, None, None]
        corners = nearer * np.stack([rays, np.roll(rays, -1, axis=0)], axis=1)
        corners[:-1][is_solid] = np.stack([points[:-1], points[1:]], axis=1)[is_solid]
        corners[-1] *= scan.step * (len(scan.ranges) + 1) > math.tau  # if it sees all round
        return self._sweep.mount.place(corners.reshape(-1, 2)).astype(np.float32)


def view_of(sweep: Sweep, settings: GridSettings) -> View:
    return Contour(sweep, settings).view()


def _without_dropouts(ranges: Array) -> Array:
    """The beams' numbers."""
    is_empty = ~np.isfinite(ranges)
    runs = np.cumsum(~is_empty)
    lengths = np.bincount(runs, weights=is_empty)
    return np.flatnonzero(~is_empty | (lengths[runs] > _DROPOUT))


@compiled()
def _links(points: Array, arcs: Array) -> Array:
    """Whether each point lies on one surface with the next."""
    is_linked = np.empty(len(points) - 1, np.bool_)
    last_x = last_y = last_gap = math.nan
    for i in range(len(is_linked)):
        x, y = points[i + 1, 0] - points[i, 0], points[i + 1, 1] - points[i, 1]
        gap = math.hypot(x, y)
        is_linked[i] = gap < _NEAR + arcs[i]
        if x * last_x + y * last_y > _IN_LINE * last_gap * gap and gap / 2 < last_gap < 2 * gap:
            is_linked[i - 1] |= last_gap < _FAR
            is_linked[i] |= gap < _FAR
        last_x, last_y, last_gap = x, y, gap
    return is_linked


def _thinned(fitted: Array) -> Array:
    """Of the points that have a normal, the first in each stretch of `_SPACING`."""
    surfaces = fitted[np.isfinite(fitted[:, 2])]
    steps = surfaces[:, :2].copy()
    steps[1:] -= surfaces[:-1, :2]
    stretches = np.hypot(*steps.T).cumsum() // _SPACING
    is_first = np.ones(len(surfaces), bool)
    is_first[1:] = stretches[1:] > stretches[:-1]
    return surfaces[is_first]


def _in_front(ranges: Array, is_linked: Array) -> Array:
    """The points of things that stand clear on both sides, such as posts and legs."""
    (breaks,) = np.nonzero(~is_linked)
    clear_before = np.append(False, ranges[breaks] > ranges[breaks + 1])
    clear_after = np.append(ranges[breaks + 1] > ranges[breaks], False)
    return (clear_before & clear_after)[np.append(0, np.cumsum(~is_linked))]


@compiled()
def _fit_lines(points: Array, is_linked: Array) -> Array:
    """Each point moved on to the line through its neighbours, and that line's normal or NaN."""
    fitted = np.empty((len(points), 4))
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        fitted[i, 0], fitted[i, 1], fitted[i, 2], fitted[i, 3] = x, y, np.nan, np.nan
        best = _ROUGH
        # To both sides; or, where that is far rougher, as at a corner, to one side.
        for back, ahead in ((1, 1), (2, 0), (0, 2)):
            count, sx, sy, xx, xy, yy = 1, 0.0, 0.0, 0.0, 0.0, 0.0
            for way, least in ((-1, back), (1, ahead)):
                j = i + way
                while least and 0 <= j < len(points) and is_linked[j - (way > 0)]:
                    dx, dy = points[j, 0] - x, points[j, 1] - y
                    if dx * dx + dy * dy > _PATCH**2 and abs(j - i) > least:
                        break
                    count, sx, sy = count + 1, sx + dx, sy + dy
                    xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                    j += way
            if count < 3:
                continue
            xx, xy, yy = xx - sx * sx / count, xy - sx * sy / count, yy - sy * sy / count
            middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
            rough = math.sqrt(max(middle - half, 0.0) / (count - 2))
            if rough < best and half > 0.6 * middle:
                best = rough / 2 - 0.004
                angle = math.atan2(2 * xy, xx - yy) / 2
                nx, ny = -math.sin(angle), math.cos(angle)
                if nx * x + ny * y > 0:
                    nx, ny = -nx, -ny
                off = (nx * sx + ny * sy) / count
                fitted[i, 0], fitted[i, 1] = x + off * nx, y + off * ny
                fitted[i, 2], fitted[i, 3] = nx, ny
    return fitted
