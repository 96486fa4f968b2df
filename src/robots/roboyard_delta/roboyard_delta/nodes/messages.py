"""Strokes as ROS messages."""

from collections.abc import Sequence

import numpy as np
import shapely
from roboyard_interfaces.msg import BrushStroke
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_delta.strokes import COLUMNS, DEPTH, SHEET
from roboyard_nodes import markers


def to_message(stroke: Array) -> BrushStroke:
    return BrushStroke(**dict(zip(COLUMNS, stroke.T.tolist(), strict=True)))


def to_stroke(message: BrushStroke) -> Array:
    columns = [getattr(message, name) for name in COLUMNS]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"A stroke needs as many values in each of {', '.join(COLUMNS)}.")
    return np.column_stack(columns)


def plan_markers(strokes: Sequence[Array]) -> MarkerArray:
    """The path of the brush's axis. It lies under the ink, which so covers what is done."""
    paths = [shapely.linestrings(np.vstack([s[:1, :DEPTH], s[:, :DEPTH]])) for s in strokes]
    lines = map(shapely.get_coordinates, shapely.simplify(paths, 1e-4))
    segments = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    segments = np.insert(segments, 2, 1e-4, axis=2)
    return MarkerArray(markers=[markers.lines("plan", SHEET, segments, (0.85, 0.24, 0.13), 3e-4)])
