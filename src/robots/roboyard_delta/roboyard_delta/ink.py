"""Ink as exact shapes: shapely geometry in the sheet's frame, in m."""

from collections.abc import Iterable

import numpy as np
import shapely

from roboyard_core.arrays import Array
from roboyard_delta.brush import Brush
from roboyard_delta.strokes import DEPTH, PAN, subdivide
from roboyard_motion.polyline import arc_lengths

_TURN = np.radians(3)  # hulls stand for a turning droplet only if it turns little between them
_DETAIL = 1e-4  # m; a recorded motion is thinned to about this
_TOLERANCE = 2e-6  # m; vertices that matter less are dropped


def ink_of(strokes: Iterable[Array], brush: Brush) -> shapely.Geometry:
    return shapely.union_all([_stroke_ink(stroke, brush) for stroke in strokes])


def sweep(outlines: Array) -> shapely.Geometry:
    """What a convex shape covers on its way through `outlines`, by station, vertex and x or y."""
    pairs = np.hstack([outlines[:-1], outlines[1:]]) if len(outlines) > 1 else outlines
    hulls = shapely.convex_hull(shapely.linestrings(pairs))
    return shapely.union_all(hulls[shapely.area(hulls) > 0]).simplify(_TOLERANCE)


def overlap(ink: shapely.Geometry, template: shapely.Geometry) -> float:
    """Intersection over union (IoU), from 0 to 1."""
    shared = ink.intersection(template).area
    return shared / (ink.area + template.area - shared) if shared else 0.0


def _stroke_ink(stroke: Array, brush: Brush) -> shapely.Geometry:
    travel = arc_lengths(np.column_stack([stroke[:, :PAN], stroke[:, PAN] * stroke[:, DEPTH]]))
    keep = np.diff(travel // _DETAIL, prepend=-1) > 0
    keep[np.argmax(stroke[:, DEPTH])] = keep[-1] = True
    return sweep(brush.droplets(subdivide(stroke[keep], np.inf, _TURN)))
