"""The scene, for RViz and the live view."""

import math

import numpy as np
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_motion.rigid import apply
from roboyard_nodes import markers
from roboyard_wheelchair_arm.simulation import artwork
from roboyard_wheelchair_arm.simulation.scenes import PROUD, Scene

_DOOR = (-0.4, -0.4, 0.4, 0.4)  # m, of the part that is drawn
_BUTTON = (235, 235, 235)
_AROUND = np.linspace(0, math.tau, 13)
_RIM = artwork.BUTTON_RADIUS * np.column_stack([np.cos(_AROUND), np.sin(_AROUND)])
_DISC = np.stack([np.zeros((12, 2)), _RIM[:-1], _RIM[1:]], axis=1)


def draw_scene(scene: Scene, frame: str) -> MarkerArray:
    if scene.is_empty:
        return MarkerArray()
    box, colour = artwork.FRONTS[scene.settings.kind]
    parts = [("front", _rectangle(*box), 0.0, colour)]
    if scene.settings.kind == "door":  # a wall would hide the arm
        parts.append(("door", _rectangle(*_DOOR), -PROUD, artwork.DOOR_COLOUR))
    parts += [
        (f"{label} {side}", _DISC + place, height, artwork.GLOW if label in scene.lit else _BUTTON)
        for label, place in scene.places.items()
        for side, height in (("before", PROUD), ("behind", -PROUD))  # to be seen from anywhere
    ]
    drawn = []
    for name, flat, height, (blue, green, red) in parts:
        corners = apply(scene.pose, np.dstack([flat, np.full(flat.shape[:2], height)]))
        drawn.append(markers.triangles(name, frame, corners, (red / 255, green / 255, blue / 255)))
    return MarkerArray(markers=drawn)


def _rectangle(left: float, bottom: float, right: float, top: float) -> Array:
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    return corners[[[0, 1, 2], [0, 2, 3]]]
