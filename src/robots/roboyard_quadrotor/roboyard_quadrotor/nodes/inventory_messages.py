"""Conversions between an inventory and its messages."""

import array

import numpy as np
from geometry_msgs.msg import Point
from roboyard_interfaces import msg
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from roboyard_nodes.markers import lines
from roboyard_quadrotor.inventory.items import Inventory, Item, Stretch, rounded
from roboyard_quadrotor.layout import Layout

_SURE, _DOUBTFUL, _SEEN = (0.1, 0.75, 0.2), (0.05, 0.4, 0.85), (0.95, 0.75, 0.1)
_CORNERS = np.array([(-0.5, 0, -0.5), (0.5, 0, -0.5), (0.5, 0, 0.5), (-0.5, 0, 0.5)])
_OUTLINE = np.stack([_CORNERS, np.roll(_CORNERS, -1, axis=0)], axis=1)
_PROUD = 0.005  # m before the shelves' face, so that nothing hides the lines


def to_message(inventory: Inventory) -> msg.Inventory:
    items = [
        msg.ShelfItem(
            id=item.id,
            product=item.product,
            bay=item.bay,
            level=item.level,
            position=Point(x=item.position[0], y=item.position[1], z=item.position[2]),
            width=item.width,
            height=item.height,
            confidence=item.confidence,
            sightings=item.sightings,
            doubtful=item.doubtful,
            evidence=array.array("B", item.evidence),  # any other type is checked byte by byte
        )
        for item in inventory.items
    ]
    seen = [msg.ShelfStretch(level=s.level, start=s.start, end=s.end) for s in inventory.seen]
    return msg.Inventory(
        header=Header(frame_id="map"), items=items, seen=seen, frames=inventory.frames
    )


def from_message(message: msg.Inventory) -> Inventory:
    items = tuple(
        Item(
            id=item.id,
            product=item.product,
            bay=item.bay,
            level=item.level,
            position=(item.position.x, item.position.y, item.position.z),
            width=rounded(item.width),
            height=rounded(item.height),
            confidence=rounded(item.confidence),
            sightings=item.sightings,
            doubtful=item.doubtful,
            evidence=bytes(item.evidence),
        )
        for item in message.items
    )
    seen = tuple(Stretch(s.level, rounded(s.start), rounded(s.end)) for s in message.seen)
    return Inventory(items, seen, message.frames)


def to_markers(inventory: Inventory, layout: Layout) -> MarkerArray:
    """An outline before each item, and a line along the boards where they have been seen."""
    markers = []
    for name, colour, doubtful in (("counted", _SURE, False), ("doubtful", _DOUBTFUL, True)):
        outlines = [
            _OUTLINE * (item.width, 0, item.height) + (item.x, -_PROUD, item.position[2])
            for item in inventory.items
            if item.doubtful == doubtful
        ]
        markers.append(lines(name, "map", np.array(outlines), colour, 0.004))
    seen = [
        [(x, -_PROUD, layout.boards[stretch.level - 1]) for x in (stretch.start, stretch.end)]
        for stretch in inventory.seen
    ]
    return MarkerArray(markers=[*markers, lines("seen", "map", np.array(seen), _SEEN, 0.008)])
