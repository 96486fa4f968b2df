"""A room with no symmetry, for an emulated lidar to stand in: a mirrored or turned scan shows."""

import numpy as np

from roboyard_core.arrays import Array

# x + iy in m, with the lidar at 0. The wall from the last corner to the first is an open door.
_CORNERS = np.array([3 + 0.9j, 3 + 2j, -0.5 + 2j, -1.5 + 1j, -1.5 - 1j, 2 - 1j, 3 - 0.4j, 3 + 0.3j])


def measure_room(angles: Array) -> Array:
    """The range along each angle; infinity through the door."""
    corners = _CORNERS * np.exp(-1j * angles)[:, None]  # as each beam sees them, along its x
    start, end = corners[:, :-1], corners[:, 1:]
    crosses = (start.imag <= 0) & (end.imag > 0)  # the corners go round anticlockwise
    rise = np.where(crosses, end.imag - start.imag, 1.0)
    return np.where(crosses, (start.conj() * end).imag / rise, np.inf).min(axis=1)
