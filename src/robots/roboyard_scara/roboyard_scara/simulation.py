"""What a simulated placement puts into the scene: the target's marker, and screens."""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.description import Description
from roboyard_scara.kinematics import TOOL
from roboyard_vision.settings import CamerasSettings
from roboyard_vision.solids import BALL, BOX, CYLINDER, Solid, looking_at, solids_of

_PIN = 0.0015  # m across
_SCREEN_AT = 0.25  # of the way from what it hides to the camera
_SCREEN_MARGIN, _SCREEN_THICKNESS = 0.02, 0.003  # m


def pixels_of(points: Array, cameras: CamerasSettings) -> Array:
    """Exact, and indexed by point, camera and axis."""
    poses = {name: cameras.optics(name).pose() for name in cameras.cameras}
    pixels = [
        cameras.true_lens(name).project((points - pose[:3, 3]) @ pose[:3, :3])
        for name, pose in poses.items()
    ]
    return np.stack(pixels, axis=-2)


def target_marker(target: Array, description: Description) -> list[Solid]:
    """A ball like the tool's, on a pin that stands on the table."""
    ball, pin = np.eye(4), np.eye(4)
    ball[:3, 3], pin[:3, 3] = target, target * [1, 1, 0.5]
    return [
        Solid(BALL, ball, solids_of(description)[TOOL][0].size, 1.0),
        Solid(CYLINDER, pin, np.array([_PIN, _PIN, target[2]]), 0.13),
    ]


def screens(hidden: Array, cameras: CamerasSettings) -> list[Solid]:
    """For each camera, a card that stands between it and the `hidden` points."""
    middle, cards = (hidden.min(axis=0) + hidden.max(axis=0)) / 2, []
    for name in cameras.cameras:
        eye = cameras.optics(name).pose()[:3, 3]
        pose = looking_at(middle + _SCREEN_AT * (eye - middle), middle)
        across = np.abs((hidden - middle) @ pose[:3, :2]).max(axis=0)
        size = np.append(2 * (across + _SCREEN_MARGIN), _SCREEN_THICKNESS)
        cards.append(Solid(BOX, pose, size, 0.75))
    return cards
