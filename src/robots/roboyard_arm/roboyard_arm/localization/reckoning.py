"""Carrying the newest keyframe forward through each reading of the IMU."""

import numpy as np

from roboyard_arm.localization.preintegration import reading_variance, walk_variance
from roboyard_arm.localization.settings import ImuErrors
from roboyard_arm.localization.state import (
    ATTITUDE,
    GRAVITY,
    KEYFRAME,
    POSITION,
    SHARED,
    VELOCITY,
    State,
    as_pose,
)
from roboyard_arm.localization.turns import exp, skew
from roboyard_core.arrays import Array

_GYRO, _ACCEL, _GRAVITY = slice(9, 12), slice(12, 15), slice(15, 18)
_OF_A_FIT = np.r_[SHARED : SHARED + KEYFRAME, GRAVITY]
_EYE = np.eye(3)


class Reckoning:
    """The body at `stamp`. `covariance` is a fit's: of what keyframes share, and the newest."""

    def __init__(self, stamp: float, state: State, covariance: Array, errors: ImuErrors) -> None:
        self.stamp, self._errors = stamp, errors
        self._position, self._attitude = state.positions[-1], state.attitudes[-1]
        self._velocity, self._bias = state.velocities[-1], state.biases[-1]
        self._gravity = state.gravity
        self._covariance = covariance[np.ix_(_OF_A_FIT, _OF_A_FIT)]

    def advance(self, before: Array, after: Array) -> None:
        """To the later of two readings that follow each other: time, rate and force."""
        step, spacing = after[0] - self.stamp, after[0] - before[0]
        if step <= 0:
            return
        mean = (after + (before - after) * step / spacing / 2)[1:] - self._bias
        half = exp(mean[:3] * step / 2)
        attitude = self._attitude @ half
        boost = (attitude @ mean[3:] - self._gravity) * step
        self._position = self._position + (self._velocity + boost / 2) * step
        self.stamp, self._attitude, self._velocity = (
            after[0],
            attitude @ half,
            self._velocity + boost,
        )

        change = np.zeros((18, 18))
        change[VELOCITY, ATTITUDE] = -attitude @ skew(mean[3:]) * step
        change[VELOCITY, _ACCEL], change[VELOCITY, _GRAVITY] = -attitude * step, -_EYE * step
        change[POSITION] = change[VELOCITY] * step / 2
        change[POSITION, VELOCITY], change[ATTITUDE, _GYRO] = _EYE * step, -_EYE * step
        change[ATTITUDE, ATTITUDE] = (half @ half).T - _EYE
        noise = reading_variance(self._errors, step, spacing) * step**2
        added = [noise[3:] * step**2 / 3, noise, walk_variance(self._errors, step), np.zeros(3)]
        change += np.eye(18)
        self._covariance = change @ self._covariance @ change.T + np.diag(np.concatenate(added))

    def of(self, part: Array) -> tuple[Array, Array]:
        """The pose of what the body holds at `part`, and its covariance about the tags' axes."""
        lever = np.eye(6)
        lever[:3, 3:], lever[3:, 3:] = -self._attitude @ skew(part[:3, 3]), self._attitude
        pose = as_pose(self._position, self._attitude) @ part
        return pose, lever @ self._covariance[:6, :6] @ lever.T
