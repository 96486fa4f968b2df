"""What one sweep shows: surfaces to match, and walls and floor to draw."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from roboyard_core.arrays import Array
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


def view_of(sweep: Sweep, settings: GridSettings) -> View:
    ranges, first, step = sweep.scan
    beams = _without_dropouts(ranges)
    if len(beams) < 3 or np.isnan(ranges).all():
        return View()
    angles = first + step * beams
    ranges, rays = ranges[beams], np.column_stack([np.cos(angles), np.sin(angles)])
    is_hit = ranges <= settings.range
    points = rays * np.where(is_hit, ranges, np.nan)[:, None]
    is_linked = _links(points, ranges * step)
    fitted = _fit_lines(points, is_linked)
    points = fitted[:, :2]

    is_post = _in_front(ranges, is_linked) & is_hit & np.isnan(fitted[:, 2])
    fitted[is_post, 2:] = -rays[is_post]
    surfaces = fitted[np.isfinite(fitted[:, 2])]
    along = np.hypot(*np.diff(surfaces[:, :2], axis=0, prepend=0).T).cumsum()
    surfaces = surfaces[np.unique(along // _SPACING, return_index=True)[1]]
    normals = sweep.mount._replace(x=0.0, y=0.0).place(surfaces[:, 2:])

    is_solid = is_linked & (np.hypot(*np.diff(points, axis=0).T) < _SOLID)
    ends = np.where(np.append(is_solid, False)[:, None], np.roll(points, -1, axis=0), points)
    is_round = step * (len(sweep.scan.ranges) + 1) > math.tau

    def outline(no_return: float) -> Array:
        reach = np.minimum(np.nan_to_num(ranges, posinf=no_return), settings.range)
        nearer = np.minimum(reach, np.roll(reach, -1))[:, None, None]
        corners = nearer * np.stack([rays, np.roll(rays, -1, axis=0)], axis=1)
        corners[:-1][is_solid] = np.stack([points[:-1], points[1:]], axis=1)[is_solid]
        corners[-1] *= is_round
        return sweep.mount.place(corners.reshape(-1, 2)).astype(np.float32)

    no_return = min(settings.no_return_range, sweep.reach) * np.isinf(ranges).any()
    return View(
        np.hstack([sweep.mount.place(surfaces[:, :2]), normals]),
        sweep.mount.place(np.stack([points, ends], axis=1)[is_hit]).astype(np.float32),
        outline(0.0),
        outline(no_return) if no_return else View().void,
    )


def _without_dropouts(ranges: Array) -> Array:
    """The beams' numbers."""
    is_empty = ~np.isfinite(ranges)
    runs = np.cumsum(~is_empty)
    lengths = np.bincount(runs, weights=is_empty)
    return np.flatnonzero(~is_empty | (lengths[runs] > _DROPOUT))


def _links(points: Array, arcs: Array) -> Array:
    """Whether each point lies on one surface with the next."""
    steps = np.diff(points, axis=0)
    gaps = np.hypot(*steps.T)
    is_even = (
        (np.sum(steps[:-1] * steps[1:], axis=1) > _IN_LINE * gaps[:-1] * gaps[1:])
        & (gaps[:-1] < 2 * gaps[1:])
        & (gaps[1:] < 2 * gaps[:-1])
    )
    is_in_line = np.append(is_even, False) | np.append(False, is_even)
    return (gaps < _NEAR + arcs[:-1]) | (is_in_line & (gaps < _FAR))


def _in_front(ranges: Array, is_linked: Array) -> Array:
    """The points of things that stand clear on both sides, such as posts and legs."""
    (breaks,) = np.nonzero(~is_linked)
    clear_before = np.append(False, ranges[breaks] > ranges[breaks + 1])
    clear_after = np.append(ranges[breaks + 1] > ranges[breaks], False)
    return (clear_before & clear_after)[np.append(0, np.cumsum(~is_linked))]


@njit(cache=True)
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
