"""From the feet, the centre of mass and a posture to every joint.

A posture is the hips' height, the pelvis's forward lean, and the joints above the hips. Feet are
rows of x, y, z and yaw. The pelvis faces the way between them, and does not roll.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from roboyard_core.arrays import Array
from roboyard_jet.joints import STANDBY, UPPER
from roboyard_jet.legs import Legs, leg_angles, longest
from roboyard_jet.rigid_body import Frames, Links, forward, from_yaw_and_pitch

HEIGHT, LEAN = 0, 1
SHIFT = UPPER.start - 2  # from a joint's place in a posture to its place among all
_SPARE, _SOFTNESS = 0.004, 0.004  # m, of a leg's length
_FOLLOWING = 0.78  # the part of a shift of the pelvis that the centre of mass makes too


class Stance(NamedTuple):
    q: Array
    frames: Frames


def standby(height: float) -> Array:
    return np.array([height, 0.0, *STANDBY[UPPER]])


def in_posture(joints: slice) -> slice:
    return slice(joints.start - SHIFT, joints.stop - SHIFT)


@njit(cache=True)
def assemble(
    links: Links, legs: Legs, feet: Array, com: Array, posture: Array, hips: Array, rounds: int
) -> Stance:
    """Moves `hips`, the x and y of the point between them, until the centre of mass is over `com`.

    They stay lower than the posture says if a foot would otherwise be out of reach.
    """
    rotation = from_yaw_and_pitch((feet[0, 3] + feet[1, 3]) / 2, posture[LEAN])
    q, position = np.empty(len(posture) + SHIFT), np.empty(3)
    q[SHIFT + 2 :] = posture[2:]
    for turn in range(rounds + 1):
        softmin = 1.0
        for side in range(2):
            aside = (1 - 2 * side) * legs.hip[1]
            x = hips[0] + aside * rotation[0, 1] - feet[side, 0]
            y = hips[1] + aside * rotation[1, 1] - feet[side, 1]
            rise = math.sqrt(max((longest(legs) - _SPARE) ** 2 - x**2 - y**2, 0.0))
            excess = posture[HEIGHT] - (feet[side, 2] + legs.ankle_height + rise)
            softmin += math.exp(min(excess / _SOFTNESS, 500.0))
        position[:2], position[2] = hips, posture[HEIGHT] - _SOFTNESS * math.log(softmin)
        position -= rotation[:, 2] * legs.hip[2]
        for side in range(2):
            q[6 * side : 6 * side + 6] = leg_angles(legs, side, rotation, position, feet[side])
        frames = forward(links, q, rotation, position)
        if turn < rounds:
            hips += (com[:2] - frames.com[:2]) / _FOLLOWING
    return Stance(q, frames)
