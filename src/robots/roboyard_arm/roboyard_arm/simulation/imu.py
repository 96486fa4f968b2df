"""A six-axis IMU, with white noise and biases that drift."""

import numpy as np

from roboyard_arm.localization.settings import ImuErrors
from roboyard_core.arrays import Array

_GRAVITY = np.array([0.0, 0.0, 9.81])  # m/s², as an accelerometer at rest reads it


class Imu:
    """It is read once in each `period`. `bias` is the gyroscope's, then the accelerometer's."""

    def __init__(self, settings: ImuErrors, period: float, random: np.random.Generator) -> None:
        self._period, self._random = period, random
        self._noise = np.array([[settings.gyro_noise], [settings.accel_noise]]) / period**0.5
        self._walk = np.array([[settings.gyro_walk], [settings.accel_walk]]) * period**0.5
        self.bias = random.normal(0, [[settings.gyro_bias], [settings.accel_bias]], (2, 3))

    def read(self, poses: Array) -> tuple[Array, Array]:
        """Angular velocity and specific force at the second of three poses, a period apart."""
        before, now, after = poses
        turn = before[:3, :3].T @ after[:3, :3]
        # The sine of so small a turn is the turn.
        rate = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / (4 * self._period)
        acceleration = (after - 2 * now + before)[:3, 3] / self._period**2
        force = (acceleration + _GRAVITY) @ now[:3, :3]
        walk, noise = self._random.standard_normal((2, 2, 3))
        self.bias = self.bias + self._walk * walk
        errors = self.bias + self._noise * noise
        return rate + errors[0], force + errors[1]
