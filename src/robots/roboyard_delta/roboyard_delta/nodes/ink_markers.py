"""Ink as markers, added piece by piece while the brush moves."""

import collections
from collections.abc import Callable

import numpy as np
import shapely
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from roboyard_core.arrays import Array
from roboyard_delta.brush import Brush
from roboyard_delta.ink import ink_of
from roboyard_delta.strokes import COLUMNS, SHEET, pressed_runs
from roboyard_nodes import markers

_PERIOD = 0.2  # s
_MOST_PIECES = 5000  # beyond these the oldest are replaced
_DETAIL = 2e-5  # m
_ABOVE_PAPER = 4e-4  # m; just over the plan
_BLACK = (0.02, 0.02, 0.02)


class InkMarkers:
    """Publishes `ink`. `new_knots` gives the brush's motion since it was last called."""

    def __init__(self, node: Node, brush: Brush, new_knots: Callable[[], Array]) -> None:
        self._brush, self._new_knots = brush, new_knots
        self._last = np.empty((0, len(COLUMNS)))
        self._pieces: collections.deque[Marker] = collections.deque(maxlen=_MOST_PIECES)
        self._count = self._watchers = 0
        self._publisher = node.create_publisher(MarkerArray, "ink", 100)
        node.create_timer(_PERIOD, self._publish)

    def _publish(self) -> None:
        watchers, before = self._publisher.get_subscription_count(), self._watchers
        self._watchers = watchers
        if not watchers:
            return
        knots = np.vstack([self._last, self._new_knots()])
        self._last = knots[-1:]
        ink = ink_of(pressed_runs(knots), self._brush).simplify(_DETAIL)
        fresh = [] if ink.is_empty else [self._piece(ink)]
        self._pieces += fresh
        if shown := list(self._pieces) if watchers > before else fresh:  # a newcomer gets all
            self._publisher.publish(MarkerArray(markers=shown))

    def _piece(self, ink: shapely.Geometry) -> Marker:
        faces = shapely.orient_polygons(shapely.constrained_delaunay_triangles(ink))
        corners = shapely.get_coordinates(faces).reshape(-1, 4, 2)[:, :3]
        piece = markers.triangles("ink", SHEET, np.insert(corners, 2, _ABOVE_PAPER, axis=2), _BLACK)
        piece.id, self._count = self._count % _MOST_PIECES, self._count + 1
        return piece
