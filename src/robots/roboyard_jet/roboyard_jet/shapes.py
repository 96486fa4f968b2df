"""Corners, for drawing."""

from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Sole
from roboyard_motion.planar import Pose

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
# The lower and the upper face across x, across y and across z.
_CUBE = np.array([np.insert(_SQUARE, axis, end, axis=1) for axis in range(3) for end in (0, 1)])


def box_faces(box: Sequence[float]) -> Array:
    """By face, corner and axis."""
    low, high = np.reshape(box, (2, 3))
    return low + _CUBE * (high - low)


def box_round(middle: Sequence[float], size: Sequence[float] | Array) -> list[float]:
    return np.ravel(middle + np.outer((-0.5, 0.5), size)).tolist()


def sole_outline(foot: Array, sole: Sole) -> Array:
    corners = (sole.heel, -sole.half_width) + _SQUARE * (sole.toe - sole.heel, 2 * sole.half_width)
    return np.column_stack([Pose(foot[0], foot[1], foot[3]).place(corners), np.full(4, foot[2])])
