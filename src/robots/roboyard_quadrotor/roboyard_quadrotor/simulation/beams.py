"""Where a lidar's beams meet upright boxes."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled

_REACH = 15.0  # m; boxes that are further along the row are left out


@compiled()
def cast(boxes: Array, pose: Array, angles: Array) -> Array:
    """The range of each beam in the xy plane of the 4 x 4 `pose`; infinity if it meets nothing.

    Each box is its lower and its upper corner.
    """
    ranges, slowness = np.full(len(angles), np.inf), np.empty((len(angles), 3))
    steepest = 0.0
    for beam in range(len(angles)):
        cos, sin = math.cos(angles[beam]), math.sin(angles[beam])
        steepest = max(steepest, abs(cos * pose[2, 0] + sin * pose[2, 1]))
        for axis in range(3):
            part = cos * pose[axis, 0] + sin * pose[axis, 1]
            slowness[beam, axis] = 1 / part if part else 1e12
    near, far = np.empty(3), np.empty(3)
    for box in range(len(boxes)):
        for axis in range(3):
            near[axis] = boxes[box, 0, axis] - pose[axis, 3]
            far[axis] = boxes[box, 1, axis] - pose[axis, 3]
        reach = min(math.hypot(max(-near[0], far[0]), max(-near[1], far[1])), _REACH)
        if max(near[2], -far[2]) > steepest * reach or max(near[0], -far[0]) >= _REACH:
            continue
        for beam in range(len(angles)):
            enters, leaves = -np.inf, np.inf
            for axis in range(3):
                one, other = near[axis] * slowness[beam, axis], far[axis] * slowness[beam, axis]
                enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
            if 0 < enters <= leaves:
                ranges[beam] = min(ranges[beam], enters)
    return ranges
