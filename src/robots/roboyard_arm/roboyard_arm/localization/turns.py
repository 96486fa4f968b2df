"""Small rotations, in stacks. SciPy's cost more to call than the estimator has for each."""

import numpy as np

from roboyard_core.arrays import Array

_GENERATORS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)
_TINY = 1e-12


def skew(vector: Array) -> Array:
    """The matrix of the cross product with `vector`."""
    return (vector @ _GENERATORS).reshape(*vector.shape, 3)


def exp(vector: Array) -> Array:
    """The rotation matrix of a rotation vector."""
    angle = np.sqrt((vector**2).sum(axis=-1))[..., None, None] + _TINY
    axis = skew(vector) / angle
    return np.eye(3) + np.sin(angle) * axis + 2 * np.sin(angle / 2) ** 2 * axis @ axis


def log(matrix: Array) -> Array:
    """The rotation vector of a matrix that turns by less than π."""
    twice_sine = matrix.reshape(*matrix.shape[:-2], 9) @ _GENERATORS.T
    length = np.sqrt((twice_sine**2).sum(axis=-1)) + _TINY
    angle = np.arctan2(length, np.trace(matrix, axis1=-2, axis2=-1) - 1)
    return twice_sine * (angle / length)[..., None]


def quaternion(matrix: Array) -> Array:
    """x, y, z and w of one matrix: the longest row of 4 q qᵀ, scaled."""
    outer, trace = np.empty((4, 4)), np.trace(matrix)
    outer[:3, :3], outer[3, 3] = matrix + matrix.T + (1 - trace) * np.eye(3), 1 + trace
    outer[3, :3] = outer[:3, 3] = _GENERATORS @ matrix.ravel()
    row = outer[outer.diagonal().argmax()]
    return row / np.sqrt(row @ row)


def transposed(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2)


def times(matrix: Array, vector: Array) -> Array:
    """Each matrix times its own vector."""
    return np.einsum("...ij,...j->...i", matrix, vector)
