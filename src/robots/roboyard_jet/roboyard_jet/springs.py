"""From what the links should do to the servos' goals, through a spring that is known only roughly."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_are

from roboyard_core.arrays import Array
from roboyard_jet.body import Body

_DAMPING = 5.0  # N m s/rad, assumed
_ANGLE_WEIGHT, _RATE_WEIGHT = 0.6, 0.003  # against that of the goal
_OBSERVER_TIME, _LEARNING_TIME, _LEAD_TIME = 0.06, 0.5, 0.015  # s
_TELLING = 0.3  # of a servo's rating; smaller torques say little about its spring
_LARGEST_UNEXPLAINED = 0.05  # rad


class Gains(NamedTuple):
    """A goal's distance from the motor, per error of the wind-up, the link's angle and its rate."""

    windup: Array
    angle: Array
    rate: Array


class Springs:
    """`compliance` is learnt, in rad/(N m). `free` are the gains for a limb that touches nothing."""

    def __init__(self, body: Body, lag: float) -> None:
        self._body, self._lag = body, lag
        self.compliance = 1 / body.stiffness
        self._range = self.compliance / 1.5, self.compliance * 1.5
        inertias = body.joint_inertias()
        self.free = Gains(
            *np.transpose([lqr(*pair, lag) for pair in zip(inertias, body.stiffness, strict=True)])
        )
        self._unexplained, self._windup = np.zeros((2, len(inertias)))
        self._is_new = True

    def learn(self, windup: Array, torques: Array, period: float) -> None:
        """`torques` are those that the force sensors and the model show."""
        miss = windup - self.compliance * torques
        step = miss * torques / (torques**2 + (_TELLING * self._body.ratings) ** 2)
        self.compliance = np.clip(self.compliance + step * period / _LEARNING_TIME, *self._range)

    def observe(self, windup: Array, torques: Array, period: float) -> None:
        """The disturbance observer. It gives way to a load that is in `torques`, and to no other."""
        miss = np.clip(
            windup - self.compliance * torques, -_LARGEST_UNEXPLAINED, _LARGEST_UNEXPLAINED
        )
        self._unexplained = self._unexplained + (miss - self._unexplained) * period / _OBSERVER_TIME

    def compensate(self, torques: Array, rates: Array, period: float) -> tuple[Array, Array]:
        """The wind-up for these torques, and how far a goal must lead its motor for the lag."""
        windup = self.compliance * torques
        if self._is_new:
            self._windup, self._is_new = windup, False
        winding = (windup - self._windup) / _LEAD_TIME
        self._windup = self._windup + winding * period
        return windup + self._unexplained, self._lag * (rates + 0.6 * winding)


def lqr(inertia: float, stiffness: float, lag: float) -> tuple[float, float, float]:
    """`Gains` for a servo with a first-order lag, whose spring turns this inertia."""
    k, d = stiffness / inertia, _DAMPING / inertia
    a = np.array([[-1 / lag, 0, 0], [0, 0, 1], [k - d / lag, -k, -d]])
    b = np.array([[1 / lag], [0], [d / lag]])
    weights = np.diag([0, _ANGLE_WEIGHT, _RATE_WEIGHT * min(inertia, 1.0)])
    motor, link, rate = (b.T @ solve_continuous_are(a, b, weights, 1.0))[0].tolist()
    return 1 + motor, 1 + motor + link, rate
