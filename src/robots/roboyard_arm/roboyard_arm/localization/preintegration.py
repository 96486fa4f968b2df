"""The IMU's readings between two pictures as one measurement, for eq. (3) of Cheng et al."""

from typing import NamedTuple

import numpy as np

from roboyard_arm.localization.settings import ImuErrors
from roboyard_arm.localization.turns import exp, skew, times
from roboyard_core.arrays import Array

# How briskly the rate (rad/s²) and the force (m/s³) may change unseen while readings are missing.
_UNSEEN_CHANGE = np.repeat([3.0, 10.0], 3)
_GAP = 0.025  # s between readings, beyond which some count as missing


class Motion(NamedTuple):
    """In the IMU's frame at the start, with gravity left in. Each field may be a stack.

    Errors are in the order of a keyframe's: position, attitude, velocity and the two biases.
    """

    duration: Array
    shift: Array  # the paper's α
    turn: Array  # γ
    boost: Array  # β, the change of velocity
    bias: Array  # that was taken off: the gyroscope's, then the accelerometer's
    by_bias: Array  # 9 x 6
    covariance: Array  # 15 x 15


def reading_variance(errors: ImuErrors, steps: Array, spacing: Array) -> Array:
    """Of the mean rate and force over each of `steps`, between readings `spacing` apart."""
    density = np.repeat([errors.gyro_noise, errors.accel_noise], 3)
    unseen = np.maximum(spacing - _GAP, 0)[..., None] * _UNSEEN_CHANGE
    return density**2 / steps[..., None] + unseen**2


def walk_variance(errors: ImuErrors, duration: float) -> Array:
    return np.repeat([errors.gyro_walk, errors.accel_walk], 3) ** 2 * duration


def preintegrate(
    samples: Array, start: float, end: float, bias: Array, errors: ImuErrors
) -> Motion:
    """By the midpoint rule. `samples` are rows of time, rate and force that span the interval."""
    stamps = samples[:, 0]
    knots = np.r_[start, stamps[(stamps > start + 1e-6) & (stamps < end - 1e-6)], end]
    steps, middles = np.diff(knots), (knots[1:] + knots[:-1]) / 2
    means = np.column_stack([np.interp(middles, stamps, column) for column in samples.T[1:]]) - bias

    halves = exp(means[:, :3] * steps[:, None] / 2)
    attitudes, turn = np.empty_like(halves), np.eye(3)
    for index, half in enumerate(halves):
        attitudes[index] = turn @ half
        turn = attitudes[index] @ half
    kicks = times(attitudes, means[:, 3:]) * steps[:, None]
    pushes = kicks * (end - middles)[:, None]

    # An error of the rate in one step turns all that is gathered after it.
    def later(parts: Array) -> Array:
        return np.cumsum(parts[::-1], axis=0)[::-1] - parts / 2

    held = attitudes * steps[:, None, None]
    effects = np.zeros((len(steps), 9, 6))
    effects[:, 0:3, :3] = -skew(later(pushes)) @ held
    effects[:, 3:6, :3] = turn.T @ held
    effects[:, 6:9, :3] = -skew(later(kicks)) @ held
    effects[:, 0:3, 3:] = held * (end - middles)[:, None, None]
    effects[:, 6:9, 3:] = held

    after = np.clip(np.searchsorted(stamps, middles), 1, len(stamps) - 1)
    variances = reading_variance(errors, steps, stamps[after] - stamps[after - 1])
    covariance = np.zeros((15, 15))
    covariance[:9, :9] = np.einsum("kia,kja->ij", effects * variances[:, None], effects)
    covariance[:3, :3] += np.eye(3) * (variances[:, 3] * steps**4).sum() / 12  # within each step
    covariance[9:, 9:] = np.diag(walk_variance(errors, end - start))
    return Motion(
        duration=np.array(end - start),
        shift=pushes.sum(axis=0),
        turn=turn,
        boost=kicks.sum(axis=0),
        bias=bias,
        by_bias=-effects.sum(axis=0),
        covariance=covariance,
    )
