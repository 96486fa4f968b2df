"""Kinematics and statics of the tree. Body 0 is the pelvis, and joint i carries body i + 1."""

from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.compiling import inlined, kernel
from roboyard_jet.vectors import (
    ZERO,
    Matrix,
    Vector,
    about_axis,
    cross,
    dot,
    matrix,
    minus,
    plus,
    product,
    scaled,
    store,
    store_matrix,
    turned,
    vector,
)

GRAVITY = 9.81  # m/s²
UP = 0.0, 0.0, GRAVITY


class Links(NamedTuple):
    parents: Array  # by joint, as are the next three
    offsets: Array
    mounts: Array  # rotations
    axes: Array
    masses: Array  # by body, as are the centres
    centres: Array
    mass: float
    ends: tuple[int, ...]  # the bodies that the world acts on: both feet, then both hands


class Frames(NamedTuple):
    """Of each body, in the world."""

    rotations: Array
    origins: Array
    centres: Array
    com: Array

    @classmethod
    def blank(cls, joints: int) -> "Frames":
        count = joints + 1
        return cls(np.zeros((count, 3, 3)), np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(3))


@kernel
def place(links: Links, q: Array, rotation: Matrix, position: Vector, frames: Frames) -> None:
    """Fills `frames`, for a pelvis at this pose. Joints beyond `q` keep their bodies' turns."""
    rotations, origins, centres, com = frames
    carried, moment = minus(position, vector(origins[0])), ZERO
    for body in range(len(origins)):
        if body > len(q):
            position = plus(vector(origins[body]), carried)
            centre = plus(vector(centres[body]), carried)
        else:
            if body:
                joint, parent = body - 1, links.parents[body - 1]
                above = matrix(rotations[parent])
                offset = turned(above, vector(links.offsets[joint]))
                position = plus(vector(origins[parent]), offset)
                turn = about_axis(vector(links.axes[joint]), q[joint])
                rotation = product(above, product(matrix(links.mounts[joint]), turn))
            store_matrix(rotations[body], rotation)
            centre = plus(position, turned(rotation, vector(links.centres[body])))
        store(origins[body], position)
        store(centres[body], centre)
        moment = plus(moment, scaled(links.masses[body], centre))
    store(com, scaled(1 / links.mass, moment))


@inlined
def point_on(frames: Frames, body: int, local: Vector) -> Vector:
    return plus(vector(frames.origins[body]), turned(matrix(frames.rotations[body]), local))


@kernel
def joint_torques(
    links: Links,
    frames: Frames,
    accelerations: Array,
    common: Vector,
    wrenches: Array,
    loads: Array,
    torques: Array,
) -> None:
    """Fills in what each joint delivers under gravity, while each body's centre has its own and
    the `common` acceleration.

    `wrenches` act on the `ends` from outside: rows of force, and torque about the body's origin.
    `loads` is room for each body's force, and for its moment about the world's origin.
    """
    count, forces, moments, upwards = len(links.masses), loads[0], loads[1], plus(common, UP)
    for body in range(count):
        force = scaled(links.masses[body], plus(vector(accelerations[body]), upwards))
        store(forces[body], force)
        store(moments[body], cross(vector(frames.centres[body]), force))
    for end, body in enumerate(links.ends):
        store(forces[body], minus(vector(forces[body]), vector(wrenches[end])))
        moment = moment_about(ZERO, vector(frames.origins[body]), wrenches[end])
        store(moments[body], minus(vector(moments[body]), moment))
    for body in range(count - 1, 0, -1):
        parent, force, moment = links.parents[body - 1], vector(forces[body]), vector(moments[body])
        store(forces[parent], plus(vector(forces[parent]), force))
        store(moments[parent], plus(vector(moments[parent]), moment))
        axis = turned(matrix(frames.rotations[body]), vector(links.axes[body - 1]))
        torques[body - 1] = dot(axis, minus(moment, cross(vector(frames.origins[body]), force)))


@inlined
def moment_about(point: Vector, origin: Vector, wrench: Array) -> Vector:
    """Of a wrench that is given about `origin`."""
    return plus(cross(minus(origin, point), vector(wrench)), (wrench[3], wrench[4], wrench[5]))


@inlined
def store_wrench(wrench: Array, force: Vector, moment: Vector) -> None:
    wrench[0], wrench[1], wrench[2], wrench[3], wrench[4], wrench[5] = force + moment
