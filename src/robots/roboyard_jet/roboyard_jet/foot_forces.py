"""Sharing the ground's force between the feet, within what each sole can bear."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.phases import support_points
from roboyard_jet.rigid_body import Frames, cross

_SIDE, _END = 0.004, 0.015  # m that the centre of pressure keeps from the sole's edges
_LEAST_SHARE = 0.03  # keeps a foot on the ground
_PLAN_WEIGHT = 0.002  # m², of the planned share against the feet's moments
_ON_THE_HEELS = 0.04  # m behind the soles' middle that the feet press, while it sits
_SPIN_FRICTION = 0.04  # m; the moment about the vertical that a foot bears, per load


def nearest_on_sole(body: Body, foot: Array, overhang: float, point: complex) -> complex:
    """Places on the floor are complex numbers here."""
    x, y, _, yaw = foot.tolist()
    origin, turn, sole = complex(x, y), complex(math.cos(yaw), math.sin(yaw)), body.sole
    local, side = (point - origin) / turn, sole.half_width - _SIDE
    ahead = min(max(local.real, sole.heel + overhang + _END), sole.toe - _END)
    return origin + turn * complex(ahead, min(max(local.imag, -side), side))


def without_seat(
    body: Body, frames: Frames, feet: Array, com: Array, force: Array, moment: Array
) -> tuple[Array, Array]:
    """The feet's part of a force and its moment about `com`, when the seat bears the rest."""
    seat = frames.origins[0] + frames.rotations[0] @ body.seat
    middle = support_points(feet, body.sole, 0.0).mean(axis=0)
    back = (seat - middle)[:2]
    roll, pitch, _ = moment + cross(com - middle, force)
    behind = np.array([-pitch, roll]) @ back / force[2] / np.hypot(*back)
    part = min(max((behind - _ON_THE_HEELS) / (np.hypot(*back) - _ON_THE_HEELS), 0.0), 0.8)
    carried = np.array([0.0, 0.0, part * force[2]])
    return force - carried, moment - cross(seat - com, carried)


def share_out(
    body: Body,
    feet: Array,
    most: Array,
    planned: float,
    overhang: float,
    com: Array,
    force: Array,
    moment: Array,
) -> tuple[Array, float]:
    """Each foot's wrench about its ankle, and the left one's share. `most` bounds both shares.

    Together they come as near as they can to `force`, and to `moment` about `com`. Their forces are
    parallel, so the two act as one foot between them, even on two levels. What its sole cannot
    give is taken from the force sideways, since the moment keeps the body upright.
    """
    points, load = support_points(feet, body.sole, overhang).tolist(), float(force[2])
    places, levels = [complex(x, y) for x, y, _ in points], [z for _, _, z in points]
    centre, height = complex(com[0], com[1]), float(com[2])
    slant, turning = complex(force[0], force[1]) / load, complex(-moment[1], moment[0]) / load
    # How far from its support point each foot would have to press, if it bore all.
    left, right = (
        centre - slant * (height - z) + turning - p for p, z in zip(places, levels, strict=True)
    )
    span, (most_left, most_right) = left - right, most.tolist()
    share = (_PLAN_WEIGHT * planned - (right * span.conjugate()).real) / (
        _PLAN_WEIGHT + abs(span) ** 2
    )
    share = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
    share = min(max(share, 1 - most_right), most_left)
    offset, shares = share * left + (1 - share) * right, (share, 1 - share)
    pressed = [
        nearest_on_sole(body, f, overhang, p + offset) for f, p in zip(feet, places, strict=True)
    ]
    point = shares[0] * pressed[0] + shares[1] * pressed[1]
    slant = (centre + turning - point) / (height - shares[0] * levels[0] - shares[1] * levels[1])
    spin = float(moment[2]) / load - ((point - centre).conjugate() * slant).imag
    spin = min(max(spin, -_SPIN_FRICTION), _SPIN_FRICTION)

    wrenches = np.empty((2, 6))
    for side, (x, y, _, _) in enumerate(feet.tolist()):
        arm = pressed[side] - complex(x, y)
        tipping = arm + body.legs.ankle_height * slant
        own = (tipping.imag, -tipping.real, (arm.conjugate() * slant).imag + spin)
        wrenches[side] = (slant.real, slant.imag, 1.0, *own)
        wrenches[side] *= shares[side] * load
    return wrenches, share
