"""Position-based servoing: the paper's equations 8 to 11.

The paper writes them in the camera's frame. We turn error and Jacobian alike into the base's, which
gives the same joint speeds.
"""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_wheelchair_arm.settings import PidSettings

_DAMPED_BELOW = 0.02  # the Jacobian's least singular value, in m
_INTEGRATED_WITHIN = 0.01  # m; on the way there the integral would only wind up


def joint_speeds(jacobian: Array, twist: Array) -> Array:
    """By the pseudoinverse: the least speeds for a wide Jacobian, the least error for a tall one.

    It is exact until a singular value is small, and is damped from there on.
    """
    u, values, vt = np.linalg.svd(jacobian, full_matrices=False)
    return vt.T @ (values / np.maximum(values, _DAMPED_BELOW) ** 2 * (u.T @ twist))


class Pid:
    """From where the fingertip should be less where it is, to its velocity.

    That is equation 8 with its sign turned: the paper's error is that of the target, as the camera
    sees it, so that the camera must move against it.
    """

    def __init__(self, gains: PidSettings) -> None:
        self._gains, self._integral = gains, np.zeros(3)
        self._last: Array | None = None

    def velocity(self, error: Array, elapsed: float) -> Array:
        if np.linalg.norm(error) < _INTEGRATED_WITHIN:
            self._integral += error * elapsed
        rate = (error - self._last) / elapsed if elapsed and self._last is not None else 0.0
        self._last, gains = error, self._gains
        return gains.p * error + gains.i * self._integral + gains.d * rate
