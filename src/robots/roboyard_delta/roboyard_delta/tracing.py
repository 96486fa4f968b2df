"""Strokes that draw a line of even width, with the brush's tail laid along the line behind it."""

import itertools

import numpy as np
import shapely

from roboyard_core.arrays import Array
from roboyard_delta.brush import Brush
from roboyard_motion.polyline import arc_lengths, interpolate

_CORNER = np.radians(40)  # at a sharper one the tail would sweep outside, so the brush is lifted
_SHORTEST = 1e-5  # m


def trace(line: Array, width: float, brush: Brush, tilt: float) -> list[Array]:
    half_width, _, tail = map(float, brush.footprint(1.0, tilt))
    depth = width / 2 / half_width
    line = line[np.diff(arc_lengths(line) // _SHORTEST, prepend=-1) > 0]
    if len(line) < 2:
        return [np.array([[*line[0], min(depth, width / tail), 0.0, tilt]])]
    headings = np.unwrap(np.angle(np.diff(line @ [1, 1j])))
    cuts = [0, *(np.flatnonzero(np.abs(np.diff(headings)) > _CORNER) + 1), len(line) - 1]

    strokes = []
    for start, end in itertools.pairwise(cuts):
        piece = shapely.LineString(line[start : end + 1]).segmentize(depth * tail / 3)
        points = shapely.get_coordinates(piece)
        stations = arc_lengths(points)
        # The tip lands at the line's start and stays there while the brush is pressed in.
        depths = np.minimum(depth, (stations + width / 2) / tail)
        backwards = (interpolate(stations - depths * tail, stations, points) - points) @ [1, 1j]
        backwards[0] = backwards[1]
        pan = np.unwrap(np.angle(backwards))
        strokes.append(np.column_stack([points, depths, pan, np.full(len(points), tilt)]))
    return strokes
