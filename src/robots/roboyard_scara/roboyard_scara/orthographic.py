"""The paper's camera of six parameters: its equations (3) to (5).

C1 to C4 are a quaternion whose squared length is the scale, and C5 and C6 are a pixel. So the
camera is a scaled orthographic one, without perspective.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array

_MOST_STEPS, _CLOSE = 50, 1e-6


def projection(c: Array) -> Array:
    """The 3 x 4 matrix from a point to its pixel."""
    return np.array([*np.column_stack([_slopes(c) @ c[:4] / 2, c[4:]]), (0, 0, 0, 1)])


def parameters(matrix: Array) -> Array:
    """C1 to C6, with C1 ≥ 0: the inverse of `projection`."""
    return np.append(_nearest_quaternion(matrix[:2, :3]), matrix[:2, 3])


def fit(points: Array, pixels: Array, start: Array, weights: Array) -> Array:
    """C1 to C6 by Gauss-Newton. `start` is a guess at the two scaled rows of the rotation."""
    quaternion = _nearest_quaternion(start)
    # About the weighted means, C5 and C6 drop out.
    centre, middle = (np.average(rows, axis=0, weights=weights) for rows in (points, pixels))
    roots = np.sqrt(weights)[:, None]
    points, pixels = roots * (points - centre), (roots * (pixels - middle)).ravel()
    for _ in range(_MOST_STEPS):
        jacobian = np.einsum("rac,na->nrc", _slopes(quaternion), points).reshape(-1, 4)
        step = np.linalg.lstsq(jacobian, pixels - jacobian @ quaternion / 2, rcond=1e-7)[0]
        quaternion += step
        if np.abs(step).max() < _CLOSE:
            break
    return np.append(quaternion, middle - _slopes(quaternion) @ quaternion / 2 @ centre)


def _nearest_quaternion(scaled_rows: Array) -> Array:
    left, scales, right = np.linalg.svd(scaled_rows, full_matrices=False)
    rows = left @ right
    x, y, z, w = Rotation.from_matrix([*rows, np.cross(*rows)]).inv().as_quat(canonical=True)
    return np.sqrt(scales.mean()) * np.array([w, x, y, z])


def _slopes(c: Array) -> Array:
    """Of C11 to C23, by C1 to C4. They are quadratic, so each is its slopes times C over 2."""
    c1, c2, c3, c4 = c[:4].tolist()
    return 2 * np.array(
        [
            [(c1, c2, -c3, -c4), (c4, c3, c2, c1), (-c3, c4, -c1, c2)],
            [(-c4, c3, c2, -c1), (c1, -c2, c3, -c4), (c2, c1, c4, c3)],
        ]
    )
