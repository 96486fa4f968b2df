"""Walls and paths as markers."""

import numpy as np
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_nodes import markers

_MOST_WALLS = 20_000  # more take seconds to send


def standing_walls(frame: str, walls: Array, bottoms: Array, top: float) -> MarkerArray:
    walls, bottoms = walls[:_MOST_WALLS], bottoms[:_MOST_WALLS]
    corners = np.empty((len(walls), 6, 3))
    corners[:, :, :2] = walls.reshape(-1, 2, 2)[:, [0, 1, 1, 0, 1, 0]]
    corners[:, :, 2] = np.where([0, 0, 1, 0, 1, 1], top, bottoms[:, None])
    return MarkerArray(markers=[markers.triangles("walls", frame, corners, (0.62, 0.65, 0.7))])


def floor_lines(name: str, frame: str, segments: Array, colour: markers.Colour) -> MarkerArray:
    ends = np.insert(segments[:_MOST_WALLS].reshape(-1, 2, 2), 2, 0.005, axis=2)
    return MarkerArray(markers=[markers.lines(name, frame, ends, colour, 0.02)])
