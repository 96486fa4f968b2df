"""Limbs that touch something give up their angles, as far as that fixes them."""

from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.compiling import cycle_kernel, inlined
from roboyard_jet.estimation import Estimate
from roboyard_jet.joint_control import Demand
from roboyard_jet.joints import ARMS
from roboyard_jet.legs import Legs, solve_leg
from roboyard_jet.rigid_body import Frames, point_on
from roboyard_jet.stance import Stance
from roboyard_jet.vectors import (
    about_vector,
    foot_miss,
    matrix,
    minus,
    plus,
    product,
    scaled,
    turn_between,
    turned,
    vector,
)

_SWING_TRUST = 0.5  # of the pelvis's tilt; a leg that made up for all would rock the trunk
# Gains of a leg that bears all, for hip yaw, roll and pitch, knee, ankle pitch and roll.
_STANCE_GAINS = np.array([[1.4] * 6, [1, 1, 1, 1, 0.1, 0.1], [0.01, 0.02, 0.02, 0.01, 0, 0]])
_HOLDING_GAINS = 1.2, 0.02, 0.0  # of an arm
_ARMS = tuple((arm.start, arm.stop) for arm in ARMS)


class Touch(NamedTuple):
    """From 0 to 1, and left before right. `share` is the left foot's, of the weight."""

    feet: tuple[float, float]
    hands: tuple[float, float]
    share: float


@cycle_kernel
def give_way(
    legs: Legs,
    estimate: Estimate,
    reference: Stance,
    targets: Array,
    touch: Touch,
    free_gains: Array,
    demand: Demand,
) -> None:
    """Sets the angles and the gains of `demand`. `targets` are the feet's."""
    gains = demand.gains
    for joint in range(len(reference.q)):
        demand.angles[joint] = reference.q[joint]
        for kind in range(3):
            gains[kind, joint] = free_gains[kind, joint]
    for side in range(2):
        contact, borne = touch.feet[side], 1 - touch.share if side else touch.share
        _aim_leg(legs, side, estimate, reference.frames, targets[side], contact, demand.angles)
        for kind, scale in enumerate((1.0, 0.1 + 0.9 * borne, borne)):
            for i in range(6):
                joint = 6 * side + i
                gains[kind, joint] += contact * (
                    scale * _STANCE_GAINS[kind, i] - gains[kind, joint]
                )
            for joint in range(*_ARMS[side]):
                gains[kind, joint] += touch.hands[side] * (
                    _HOLDING_GAINS[kind] - gains[kind, joint]
                )


@inlined
def _aim_leg(
    legs: Legs, side: int, estimate: Estimate, wanted: Frames, foot: Array, contact: float, q: Array
) -> None:
    """On the ground, the leg rights the pelvis from where its foot is. In the air, it places the
    foot from where the pelvis is.
    """
    rotation, to_hips = matrix(wanted.rotations[0]), (0.0, 0.0, legs.hip[2])
    if contact < 1:
        tilt = turn_between(rotation, matrix(estimate.rotation))
        rotation = product(about_vector(scaled((1 - contact) * _SWING_TRUST, tilt)), rotation)
    x, y, z = point_on(estimate.frames, 0, to_hips)
    z += contact * (point_on(wanted, 0, to_hips)[2] - z)
    position = minus((x, y, z), turned(rotation, to_hips))
    x, y, z, yaw = foot_miss(estimate.soles[side], foot)
    sole = plus(vector(foot), scaled(contact, (x, y, z)))
    solve_leg(legs, side, rotation, position, sole, foot[3] + contact * yaw, q)
