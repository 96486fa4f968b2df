"""Strokes that draw a line of even width.

On a straight line the droplet is as wide as the line, and its tail lies along it. At a start or in
a tight curve that tail would spill, so a smaller droplet spans the line aslant, from edge to edge.
"""

import itertools

import numpy as np
import shapely

from roboyard_core.arrays import Array
from roboyard_delta.brush import Brush
from roboyard_delta.settings import StyleSettings
from roboyard_motion.polyline import arc_lengths

_CORNER = np.radians(50)  # the brush is lifted at a sharper one
_SHORTEST = 1e-5  # m
_SHORTCUT = 0.15  # widths by which the straight tail may cut a curve


def trace(line: Array, width: float, brush: Brush, style: StyleSettings) -> list[Array]:
    half_width, _, tail = map(float, brush.footprint(1.0, style.tilt))
    line = line[np.diff(arc_lengths(line) // _SHORTEST, prepend=-1) > 0]
    if len(line) < 2:
        return [np.array([[*line[0], min(width / 2 / half_width, width / tail), 0.0, style.tilt]])]
    strokes = []
    for piece in _split_at_corners(line, width):
        centres, tips = _droplets(piece, width, half_width / tail, style.max_skew)
        depth = np.minimum(np.abs(tips - centres) / tail, width / 2 / half_width)
        pan, tilt = np.unwrap(np.angle(tips - centres)), np.full(len(depth), style.tilt)
        strokes.append(np.column_stack([centres.real, centres.imag, depth, pan, tilt]))
    return strokes


def _split_at_corners(line: Array, width: float) -> list[Array]:
    # Numbering the vertices in z lets us find them again. A tightly rounded corner counts too.
    numbered = shapely.LineString(np.column_stack([line, np.arange(len(line))]))
    coarse = shapely.get_coordinates(numbered.simplify(width / 6), include_z=True)
    turns = np.abs(np.diff(np.unwrap(np.angle(np.diff(coarse[:, :2] @ [1, 1j])))))
    cuts = sorted({0, len(line) - 1, *coarse[1:-1, 2][turns > _CORNER].astype(int)})
    return [line[start : end + 1] for start, end in itertools.pairwise(cuts)]


def _droplets(line: Array, width: float, slimness: float, max_skew: float) -> tuple[Array, Array]:
    """Each droplet's centre and tip, as x + iy. `slimness` is its half width over its tail."""
    longest = width / 2 / slimness
    vertices, points = arc_lengths(line), line @ [1, 1j]
    length = vertices[-1]
    shortest = min(longest, width / np.tan(max(max_skew, 0.01)), (length + width) / 3)
    first, last = (np.diff(points) / np.diff(vertices))[[0, -1]]
    vertices = np.concatenate([[-longest], vertices, [vertices[-1] + longest]])
    points = np.concatenate([[points[0] - longest * first], points, [points[-1] + longest * last]])

    def at(stations: Array) -> Array:
        return np.interp(stations, vertices, points)

    def leftward(stations: Array) -> Array:
        return 1j * np.exp(1j * np.angle(at(stations + width / 2) - at(stations - width / 2)))

    start = min(shortest - 0.7 * width, length / 2)
    stations = np.linspace(start, length, 2 + int((length - start) / width))
    lags = np.linspace(shortest, longest, 8)[:, None]
    shortcut = np.abs((at(stations) + at(stations - lags)) / 2 - at(stations - lags / 2))
    fits = np.logical_and.accumulate(shortcut < _SHORTCUT * width)
    lag = np.minimum(np.where(fits, lags, shortest).max(axis=0), stations + 0.7 * width)
    # The tip never goes back, nor more than twice as fast as the brush.
    lag = np.minimum.accumulate(lag - stations) + stations
    lag = np.minimum.accumulate((lag + stations)[::-1])[::-1] - stations

    room = np.maximum(width / 2 - slimness * lag, 0)
    tips = at(stations - lag) - np.minimum(3 * room, width / 2) * leftward(stations - lag)
    return at(stations) + room * leftward(stations), tips
