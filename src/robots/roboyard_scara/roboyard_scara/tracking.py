"""Telling the tool's marker from others in a picture, such as reflections or the target's own."""

from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_scara.pinhole import Pinhole
from roboyard_scara.triangulation import project

_HIDDEN = np.full(2, np.nan)
_SAME_PLACE = 2.0  # px
_CLEARANCE = 3.0  # px between two markers' edges; any nearer, their blurs overlap
_JUMP, _DRIFT = 2.0, 0.05  # px, and px per px of travel, by which a camera's error may change


class Tracker:
    """`error` is where the camera last saw the tool, less where its model put it."""

    def __init__(self, camera: Pinhole, fixed: Array) -> None:
        self.camera, self._fixed = camera, fixed
        self.error, self._at = np.zeros(2), camera.pivot

    def find(self, point: Array, markers: Array) -> Array:
        """The pixel of the tool, which is at `point`; NaN if it is hidden."""
        if not len(free := apart_from(markers, self._fixed)):
            return _HIDDEN
        errors = free[:, :2] - project(self.camera.projection, point)
        changes = np.linalg.norm(errors - self.error, axis=1)
        nearest, travel = changes.argmin(), self.camera.scale * np.linalg.norm(point - self._at)
        # A jump is a false detection or a bump. The fit tells which; it must not steer the tool.
        if changes[nearest] < _JUMP + _DRIFT * travel:
            self.error, self._at = errors[nearest], point
        return free[nearest, :2]


def fixed_markers(views: Sequence[Array]) -> tuple[Array, Array]:
    """From views of the tool in several places: the markers that stayed, and the tool's pixels."""
    every = np.vstack(views)
    together = np.linalg.norm(every[:, None, :2] - every[:, :2], axis=2) < _SAME_PLACE
    is_first = ~np.tril(together, -1).any(axis=1)
    fixed = every[is_first & (together.sum(axis=1) > len(views) / 2)]
    moving = (apart_from(markers, fixed) for markers in views)
    return fixed, np.array([each[0, :2] if len(each) == 1 else _HIDDEN for each in moving])


def apart_from(markers: Array, fixed: Array) -> Array:
    """Those of `markers` that are clear of every one of `fixed`."""
    distances = np.linalg.norm(markers[:, None, :2] - fixed[:, :2], axis=2)
    return markers[(distances - markers[:, 2:] - fixed[:, 2] > _CLEARANCE).all(axis=1)]
