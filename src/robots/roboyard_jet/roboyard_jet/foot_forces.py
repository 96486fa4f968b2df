"""Sharing the ground's force between the feet, within what each sole can bear."""

import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Body, Build, Sole
from roboyard_jet.compiling import inlined, kernel
from roboyard_jet.phases import support_point
from roboyard_jet.rigid_body import Frames, point_on, store_wrench
from roboyard_jet.vectors import (
    ZERO,
    Vector,
    clamp,
    cross,
    heading,
    minus,
    on_floor,
    plus,
    scaled,
    vector,
)

_SIDE, _END = 0.004, 0.015  # m that the centre of pressure keeps from the sole's edges
_LEAST_SHARE = 0.03  # keeps a foot on the ground
_PLAN_WEIGHT = 0.002  # m², of the planned share against the feet's moments
_ON_THE_HEELS = 0.04  # m behind the soles' middle that the feet press, while it sits
_SPIN_FRICTION = 0.04  # m; the moment about the vertical that a foot bears, per load


class Support(NamedTuple):
    """What the robot rests on. `share` is the left foot's by the plan, and `most` bounds both."""

    feet: Array
    most: tuple[float, float] = (1.0, 1.0)
    share: float = 0.5
    overhang: float = 0.0
    is_seated: bool = False


def holding_torques(
    body: Body, frames: Frames, support: Support, acceleration: complex = 0j
) -> Array:
    """Of the joints at rest, under the ground's force that gives the body this `acceleration`."""
    force = body.mass * acceleration.real, body.mass * acceleration.imag, body.weight
    wrenches = np.zeros((4, 6))
    share_out(body.build, frames, support, vector(frames.com), force, ZERO, wrenches)
    return body.static_torques(frames, wrenches)


@inlined
def nearest_on_sole(sole: Sole, foot: Array, overhang: float, point: complex) -> complex:
    origin, turn = on_floor(foot), heading(foot[3])
    local, side = (point - origin) * turn.conjugate(), sole.half_width - _SIDE
    ahead = min(max(local.real, sole.heel + overhang + _END), sole.toe - _END)
    return origin + turn * complex(ahead, clamp(local.imag, -side, side))


@kernel
def share_out(
    build: Build,
    frames: Frames,
    support: Support,
    com: Vector,
    force: Vector,
    moment: Vector,
    wrenches: Array,
) -> tuple[float, Vector]:
    """Sets each foot's wrench about its ankle. Gives the left one's share, and the force lacking.

    Together they come as near as they can to `force`, and to `moment` about `com`, but for what a
    seat bears. Their forces are parallel, so the two act as one foot between them, even on two
    levels. What its sole cannot give is taken from the force sideways, since the moment keeps the
    body upright.
    """
    feet, sole, overhang = support.feet, build.sole, support.overhang
    if support.is_seated:
        force, moment = _without_seat(
            point_on(frames, 0, build.seat), sole, feet, com, force, moment
        )
    load, centre, height = force[2], complex(com[0], com[1]), com[2]
    slant = complex(force[0] / load, force[1] / load)
    turning = complex(-moment[1] / load, moment[0] / load)
    places = support_point(feet, 0, sole, overhang), support_point(feet, 1, sole, overhang)
    # How far from its support point each foot would have to press, if it bore all.
    left = centre - slant * (height - feet[0, 2]) + turning - places[0]
    right = centre - slant * (height - feet[1, 2]) + turning - places[1]
    span = left - right
    share = _PLAN_WEIGHT * support.share - (right * span.conjugate()).real
    share = clamp(share / (_PLAN_WEIGHT + abs(span) ** 2), _LEAST_SHARE, 1 - _LEAST_SHARE)
    share = min(max(share, 1 - support.most[1]), support.most[0])
    offset, shares = share * left + (1 - share) * right, (share, 1 - share)
    pressed = (
        nearest_on_sole(sole, feet[0], overhang, places[0] + offset),
        nearest_on_sole(sole, feet[1], overhang, places[1] + offset),
    )
    point = shares[0] * pressed[0] + shares[1] * pressed[1]
    slant = (centre + turning - point) / (height - shares[0] * feet[0, 2] - shares[1] * feet[1, 2])
    spin = moment[2] / load - ((point - centre).conjugate() * slant).imag
    spin = clamp(spin, -_SPIN_FRICTION, _SPIN_FRICTION)

    direction = slant.real, slant.imag, 1.0
    for side in range(2):
        arm, borne = pressed[side] - on_floor(feet[side]), shares[side] * load
        tipping = arm + build.legs.ankle_height * slant
        own = tipping.imag, -tipping.real, (arm.conjugate() * slant).imag + spin
        store_wrench(wrenches[side], scaled(borne, direction), scaled(borne, own))
    return share, minus(force, scaled(load, direction))


@inlined
def _without_seat(
    seat: Vector, sole: Sole, feet: Array, com: Vector, force: Vector, moment: Vector
) -> tuple[Vector, Vector]:
    """The feet's part of a force and its moment about `com`, when the seat bears the rest."""
    both = support_point(feet, 0, sole, 0.0) + support_point(feet, 1, sole, 0.0)
    middle = scaled(0.5, (both.real, both.imag, feet[0, 2] + feet[1, 2]))
    x, y, _ = minus(seat, middle)
    roll, pitch, _ = plus(moment, cross(minus(com, middle), force))
    distance = math.hypot(x, y)
    behind = (roll * y - pitch * x) / force[2] / distance
    part = clamp((behind - _ON_THE_HEELS) / (distance - _ON_THE_HEELS), 0.0, 0.8)
    carried = 0.0, 0.0, part * force[2]
    return minus(force, carried), minus(moment, cross(minus(seat, com), carried))
