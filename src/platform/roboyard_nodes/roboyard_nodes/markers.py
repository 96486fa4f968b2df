"""Markers, for RViz and the live view."""

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from roboyard_core.arrays import Array

Colour = tuple[float, float, float]


def lines(name: str, frame: str, segments: Array, colour: Colour, width: float) -> Marker:
    """`segments` is indexed by segment, end and axis."""
    marker = _marker(Marker.LINE_LIST, name, frame, segments, colour)
    marker.scale.x = width
    return marker


def triangles(name: str, frame: str, corners: Array, colour: Colour) -> Marker:
    """`corners` is indexed by triangle, corner and axis."""
    marker = _marker(Marker.TRIANGLE_LIST, name, frame, corners, colour)
    marker.scale.x = marker.scale.y = marker.scale.z = 1.0
    return marker


def _marker(kind: int, name: str, frame: str, points: Array, colour: Colour) -> Marker:
    marker = Marker(
        ns=name, type=kind, color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
    )
    marker.header.frame_id = frame
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()]
    return marker
