"""Markers for RViz and the live view."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from visualization_msgs.msg import MarkerArray

from roboyard_jet.body import Sole
from roboyard_jet.joints import NONE
from roboyard_jet.phases import Phase
from roboyard_jet.shapes import box_faces, sole_outline
from roboyard_nodes import markers
from roboyard_nodes.planar_messages import ODOM

_GRID = np.arange(-4.0, 10.5, 0.5)  # m


def footprints(phases: Iterable[Phase], sole: Sole) -> MarkerArray:
    outlines = [sole_outline(p.landing, sole) + (0, 0, 0.002) for p in phases if p.swing != NONE]
    segments = np.array([list(itertools.pairwise([*o, o[0]])) for o in outlines]).reshape(-1, 2, 3)
    return MarkerArray(markers=[markers.lines("steps", ODOM, segments, (0.85, 0.24, 0.13), 0.01)])


def scenery(boxes: Iterable[Sequence[float]]) -> MarkerArray:
    ends = _GRID[[0, -1]]
    grid = np.array([[(at, end, 0) for end in ends] for at in _GRID])
    shown = [
        markers.lines(
            "floor", ODOM, np.vstack([grid, grid[..., [1, 0, 2]]]), (0.7, 0.7, 0.72), 0.006
        )
    ]
    if faces := [box_faces(box) for box in boxes]:
        corners = np.vstack(faces)[:, [0, 1, 2, 0, 2, 3]]
        shown.append(markers.triangles("scenery", ODOM, corners, (0.75, 0.7, 0.6)))
    return MarkerArray(markers=shown)
