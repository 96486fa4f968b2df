"""Finding strokes in a bare outline: its medial axis, joined through the crossings."""

import collections
import itertools

import numpy as np
import shapely
from scipy.spatial import Voronoi

from roboyard_core.arrays import Array
from roboyard_delta.glyphs import GlyphStroke
from roboyard_motion.polyline import arc_lengths, interpolate, resample

_SPACING = 0.005  # em
# Along a stroke, the nearest points of the outline lie on opposite sides. Towards a square corner
# they are 90° apart, and such spurs of the axis are pruned.
_LEAST_SPAN = np.radians(115)
_STRAIGHT = np.radians(50)  # the greatest turn by which a stroke continues through a crossing
_CORNER_REACH = 1.5  # half widths from the axis, to include square corners


def strokes_in(outline: shapely.Geometry) -> list[GlyphStroke]:
    """Ordered from the top left, and running down or to the right."""
    strokes = []
    for part in shapely.get_parts(outline):
        if part.area < _SPACING**2:
            continue
        for line in _join(_branches(part), part) or [_across(part)]:
            line = _extended(resample(line, 2 * _SPACING), part)
            if (line[-1] - line[0]) @ [0.7, -1] < 0:
                line = line[::-1]
            reach = _CORNER_REACH * _half_widths(line, part) + _SPACING
            around = shapely.union_all(shapely.buffer(shapely.points(line), reach))
            strokes.append(GlyphStroke(line, around.intersection(part).buffer(0)))
    return sorted(strokes, key=lambda stroke: float(stroke.centre_line[0] @ [0.5, -1]))


def _half_widths(points: Array, part: shapely.Polygon) -> Array:
    return shapely.distance(shapely.points(points), part.boundary)


def _branches(part: shapely.Polygon) -> list[Array]:
    """The pruned medial axis, cut at its crossings."""
    rings = map(shapely.get_coordinates, shapely.get_rings(part))
    edge = np.vstack([resample(ring, min(_SPACING, part.length / 16))[:-1] for ring in rings])
    # Evenly spaced points on straight edges make ties, which a little noise breaks.
    diagram = Voronoi(edge + np.random.default_rng(0).normal(0, 1e-7, edge.shape))
    inside = np.append(shapely.contains_xy(part, *diagram.vertices.T), False)  # -1 is infinity
    ridges = np.array(diagram.ridge_vertices)
    sites = edge[diagram.ridge_points[inside[ridges].all(axis=1)]] @ [1, 1j]
    ridges = ridges[inside[ridges].all(axis=1)]
    rays = sites - (diagram.vertices[ridges].mean(axis=1) @ [1, 1j])[:, None]
    is_spur = np.abs(np.angle(rays[:, 0] * rays[:, 1].conj())) < _LEAST_SPAN
    while len(ridges):
        is_tip = (np.bincount(ridges.ravel())[ridges] == 1).any(axis=1)
        if (kept := ~(is_tip & is_spur)).all():
            break
        ridges, is_spur = ridges[kept], is_spur[kept]
    if not len(ridges):
        return []
    merged = shapely.line_merge(shapely.multilinestrings(diagram.vertices[ridges]))
    return [shapely.get_coordinates(branch) for branch in shapely.get_parts(merged)]


def _join(branches: list[Array], part: shapely.Polygon) -> list[Array]:
    """Join branches that continue each other, the straightest first; drop the stubs."""
    lines = dict(enumerate(branches))
    while True:
        ends = collections.defaultdict(list)
        for key, line in lines.items():
            for leaving in (line, line[::-1]):
                ends[tuple(leaving[0])].append((key, leaving, _heading(leaving, part)))
        pairs = [
            (abs(np.angle(-one[2] * np.conj(other[2]))), one, other)
            for meeting in ends.values()
            for one, other in itertools.combinations(meeting, 2)
            if one[0] != other[0]
        ]
        if not pairs or (best := min(pairs, key=lambda pair: pair[0]))[0] > _STRAIGHT:
            break
        _, (kept, first, _), (dropped, second, _) = best
        lines[kept] = np.vstack([first[::-1], second[1:]])
        del lines[dropped]
    return [
        line
        for line in lines.values()
        if arc_lengths(line)[-1] > 0.7 * _half_widths(line[[0, -1]], part).max()
    ]


def _heading(line: Array, part: shapely.Polygon) -> complex:
    """The direction in which a line leaves its start, beyond the bend that a crossing gives it."""
    stations = arc_lengths(line)
    near = min(float(_half_widths(line[:1], part)[0]), stations[-1] / 3)
    start, end = interpolate(np.array([near, 2.5 * near]), stations, line) @ [1, 1j]
    return complex(end - start)


def _across(part: shapely.Polygon) -> Array:
    """A short line through a dot, which has no axis."""
    centre, rim = shapely.get_coordinates(shapely.maximum_inscribed_circle(part))
    return centre + np.linalg.norm(rim - centre) * np.array([[-0.2, 0], [0.2, 0]])


def _extended(line: Array, part: shapely.Polygon) -> Array:
    """The axis stops half a width short of a stroke's ends."""
    ends, outward = line[[0, -1]], line[[0, -1]] - line[[1, -2]]
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-12)
    first, last = ends + 0.7 * _half_widths(ends, part)[:, None] * outward
    return np.vstack([first, line, last])
