"""Shelves, fence and path as markers."""

import itertools
from collections.abc import Sequence

import numpy as np
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_nodes import markers
from roboyard_nodes.planar_messages import MAP
from roboyard_quadrotor.airspace import Fence
from roboyard_quadrotor.layout import Layout

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_EDGES = [(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit]
_TRIANGLES = [
    (side, side | turn, side | one | other)
    for bit, one, other in ((1, 2, 4), (2, 1, 4), (4, 1, 2))
    for side in (0, bit)
    for turn in (one, other)
]


def plan(layout: Layout, fence: Fence, poses: Array) -> MarkerArray:
    legs = np.stack([poses[:-1, :3], poses[1:, :3]], axis=1)
    edges = _corners(np.array([[fence.lower, fence.upper]]))[0, _EDGES]
    return MarkerArray(
        markers=[
            _solids("shelves", layout.parts(), (0.35, 0.45, 0.6)),
            markers.lines("fence", MAP, edges, (0.95, 0.7, 0.2), 0.005),
            *([markers.lines("path", MAP, legs, (0.85, 0.24, 0.13), 0.01)] if len(legs) else []),
        ]
    )


def goods(boxes: Sequence[Array]) -> MarkerArray:
    return MarkerArray(markers=[_solids("goods", boxes, (0.82, 0.72, 0.5))] if boxes else [])


def _solids(name: str, boxes: Sequence[Array], colour: markers.Colour) -> object:
    return markers.triangles(name, MAP, _corners(np.array(boxes))[:, _TRIANGLES], colour)


def _corners(boxes: Array) -> Array:
    return np.where(_CORNERS, boxes[:, None, 1], boxes[:, None, 0])
