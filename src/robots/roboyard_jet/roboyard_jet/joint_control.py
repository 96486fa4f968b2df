"""From what the links should do to the servos' goals, through springs that are known only roughly.

Every joint follows one law. Its goal lies ahead of its motor by gains times three errors: of the
spring's wind-up, of the link's angle and of its rate. With no gain on the angle, that is control of
the torque.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_are

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.estimation import Readings
from roboyard_jet.joints import GRIPS

_DAMPING = 5.0  # N m s/rad, assumed
_ANGLE_WEIGHT, _RATE_WEIGHT = 0.3, 0.0002  # against that of the goal
_OBSERVER_TIME, _REJECTING_TIME, _LEARNING_TIME, _LEAD_TIME = 0.12, 1.0, 0.5, 0.015  # s
_LEAD = 0.2  # of the lag, for the wind-up; more would pass on its noise
_TELLING = 0.3  # of a servo's rating; smaller torques say little about its spring
_LARGEST_UNEXPLAINED = 0.05  # rad
_GRIP = 0.9  # of its rating, with which a gripper closes


class Demand(NamedTuple):
    """For the links. `gains` has a row each for wind-up, angle and rate."""

    angles: Array
    rates: Array
    torques: Array
    gains: Array


class _Rate:
    """The filtered derivative of what it is called with in each period."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._smooth: Array | None = None

    def __call__(self, value: Array) -> Array:
        before = value if self._smooth is None else self._smooth
        rate = (value - before) / _LEAD_TIME
        self._smooth = before + rate * self._period
        return rate


class JointControl:
    """`compliance` is learnt, in rad/(N m). `free` are the gains of a limb that touches nothing."""

    def __init__(self, body: Body, lag: float, period: float) -> None:
        self._body, self._lag, self._period = body, lag, period
        self.compliance = 1 / body.stiffness
        self._least, self._most = self.compliance / 1.5, self.compliance * 1.5
        pairs = zip(body.joint_inertias(), body.stiffness, strict=True)
        self.free = np.transpose([lqr(inertia, stiffness, lag) for inertia, stiffness in pairs])
        self._unexplained, self._rejected = np.zeros((2, len(self.compliance)))
        self._winding, self._planned_winding = _Rate(period), _Rate(period)
        self._grips = list(GRIPS)
        self._is_sensed = np.ones(len(self.compliance))
        self._is_sensed[self._grips] = 0  # the fingers' forces cancel at the wrist
        self._squeeze = (_GRIP * body.ratings / body.stiffness)[self._grips]

    def without_feedback(self, demand: Demand, compensates: bool) -> Array:
        windup = compensates * self.compliance * demand.torques
        return demand.angles + windup + self._lag * (demand.rates + self._planned_winding(windup))

    def observe(self, readings: Readings, felt: Array) -> None:
        """Learn what the wind-up is beyond the torques that the force sensors and model show."""
        miss = (readings.motors - readings.links - self.compliance * felt) * self._is_sensed
        step = miss * felt / (felt**2 + (_TELLING * self._body.ratings) ** 2)
        compliance = self.compliance + step * (self._period / _LEARNING_TIME)
        self.compliance = np.minimum(np.maximum(compliance, self._least), self._most)
        miss = np.minimum(np.maximum(miss, -_LARGEST_UNEXPLAINED), _LARGEST_UNEXPLAINED)
        self._unexplained += (miss - self._unexplained) * (self._period / _OBSERVER_TIME)

    def reject(self, loads: Array) -> Array:
        """The lasting part of unplanned `loads`, for joints that must not yield to them."""
        self._rejected += (loads - self._rejected) * (self._period / _REJECTING_TIME)
        return self._rejected

    def with_feedback(self, demand: Demand, readings: Readings, rates: Array) -> Array:
        windup = self.compliance * demand.torques
        goals = readings.motors + self._lag * (demand.rates + _LEAD * self._winding(windup))
        goals += demand.gains[0] * (windup + self._unexplained - readings.motors + readings.links)
        goals += demand.gains[1] * (demand.angles - readings.links)
        goals += demand.gains[2] * (demand.rates - rates)
        goals[self._grips] = np.maximum(
            goals[self._grips], readings.links[self._grips] - self._squeeze
        )
        return goals


def lqr(inertia: float, stiffness: float, lag: float) -> tuple[float, float, float]:
    """The three gains for a servo with a first-order lag, whose spring turns this inertia."""
    k, d = stiffness / inertia, _DAMPING / inertia
    a = np.array([[-1 / lag, 0, 0], [0, 0, 1], [k - d / lag, -k, -d]])
    b = np.array([[1 / lag], [0], [d / lag]])
    weights = np.diag([0, _ANGLE_WEIGHT, _RATE_WEIGHT * min(inertia, 1.0)])
    motor, link, rate = (b.T @ solve_continuous_are(a, b, weights, 1.0))[0].tolist()
    return 1 + motor, 1 + motor + link, rate
