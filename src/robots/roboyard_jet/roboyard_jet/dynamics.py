"""The torques that move the links as planned, and the whole body as the ground allows."""

from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Build
from roboyard_jet.compiling import cycle_kernel, inlined
from roboyard_jet.foot_forces import Support, share_out
from roboyard_jet.rigid_body import UP, Frames, Links, joint_torques, moment_about, store_wrench
from roboyard_jet.vectors import (
    ZERO,
    Vector,
    cross,
    matrix,
    minus,
    plus,
    scaled,
    turned,
    vector,
)


class Wish(NamedTuple):
    accelerations: Array  # of each body's centre
    sideways: complex  # the acceleration of them all, which replaces the mean of those
    pull: Vector  # N on a hand that grips
    grips: tuple[float, float]  # from 0 to 1


class Measured(NamedTuple):
    wrenches: Array  # on the ends
    origins: Array  # of all bodies


class Torques(NamedTuple):
    wanted: Array
    felt: Array  # in the same motion, under the wrenches that are measured
    wrenches: Array  # that are wanted on the ends
    loads: Array  # room for `joint_torques`

    @classmethod
    def blank(cls, joints: int) -> "Torques":
        return cls(
            np.zeros(joints), np.zeros(joints), np.zeros((4, 6)), np.zeros((2, joints + 1, 3))
        )


@cycle_kernel
def inverse_dynamics(
    build: Build,
    frames: Frames,
    com: Array,
    support: Support,
    measured: Measured,
    wish: Wish,
    torques: Torques,
) -> float:
    """Fills `torques`, and gives the left foot's share. The feet make up for the hands' loads."""
    links, centre = build.links, vector(com)
    mean, moment = _mean_and_moment(links, frames, centre, wish.accelerations)
    common = wish.sideways.real, wish.sideways.imag, mean[2]
    force, wrenches = scaled(links.mass, plus(common, UP)), torques.wrenches
    for side in range(2):
        end, hand = 2 + side, links.ends[2 + side]
        load = measured.wrenches[end]
        force = minus(force, vector(load))
        moment = minus(moment, moment_about(centre, vector(measured.origins[hand]), load))
        pull = scaled(wish.grips[side], wish.pull)
        arm = turned(matrix(frames.rotations[hand]), build.grippers[side])
        store_wrench(wrenches[end], pull, cross(arm, pull))
    share, lacking = share_out(build, frames, support, centre, force, moment, wrenches)

    change = minus(minus(common, mean), scaled(1 / links.mass, lacking))
    own, loads = wish.accelerations, torques.loads
    joint_torques(links, frames, own, change, wrenches, loads, torques.wanted)
    joint_torques(links, frames, own, change, measured.wrenches, loads, torques.felt)
    return share


@inlined
def _mean_and_moment(
    links: Links, frames: Frames, centre: Vector, accelerations: Array
) -> tuple[Vector, Vector]:
    """The mean acceleration, and the moment about `centre` of what the bodies do beyond it."""
    mean = moment = ZERO
    for body in range(len(accelerations)):
        mean = plus(mean, scaled(links.masses[body] / links.mass, vector(accelerations[body])))
    for body in range(len(accelerations)):
        force = scaled(links.masses[body], minus(vector(accelerations[body]), mean))
        moment = plus(moment, cross(minus(vector(frames.centres[body]), centre), force))
    return mean, moment
