"""From what the links should do to the servos' goals, through springs that are known only roughly.

Every joint follows one law. Its goal lies ahead of its motor by gains times three errors: of the
spring's wind-up, of the link's angle and of its rate. With no gain on the angle, that is control of
the torque.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_are

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.compiling import cycle_kernel, inlined, kernel
from roboyard_jet.estimation import Readings
from roboyard_jet.joints import GRIPS
from roboyard_jet.vectors import clamp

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


class _Springs(NamedTuple):
    compliance: Array  # learnt, in rad/(N m)
    nominal: Array
    telling: Array  # N m; infinite for a spring whose load no sensor shows
    squeeze: Array  # rad; the most wind-up with which it closes
    unexplained: Array  # rad of wind-up
    smooth: Array  # the wanted wind-up, filtered


class JointControl:
    """`compliance` is learnt, in rad/(N m). `free` are the gains of a limb that touches nothing."""

    def __init__(self, body: Body, lag: float, period: float) -> None:
        self._lag, self._period, count, grips = lag, period, len(body.stiffness), list(GRIPS)
        self.compliance, telling = 1 / body.stiffness, _TELLING * body.ratings
        telling[grips] = math.inf  # the fingers' forces cancel at the wrist
        squeeze = np.full(count, math.inf)
        squeeze[grips] = (_GRIP * body.ratings / body.stiffness)[grips]
        smooth, self._smooth_plan = np.full((2, count), math.nan)
        unexplained, self._rejected = np.zeros((2, count))
        nominal = self.compliance.copy()
        self._springs = _Springs(self.compliance, nominal, telling, squeeze, unexplained, smooth)
        pairs = zip(body.joint_inertias(), body.stiffness, strict=True)
        self.free = np.column_stack([lqr(inertia, stiffness, lag) for inertia, stiffness in pairs])

    def without_feedback(self, demand: Demand, compensates: bool) -> Array:
        windup = compensates * self.compliance * demand.torques
        winding = np.empty(len(windup))
        _rates(self._smooth_plan, windup, self._period, winding)
        return demand.angles + windup + self._lag * (demand.rates + winding)

    def observe(self, readings: Readings, felt: Array) -> None:
        """Learn what the wind-up is beyond the torques that the force sensors and model show."""
        _observe(self._springs, readings.motors, readings.links, felt, self._period)

    def reject(self, loads: Array) -> Array:
        """The lasting part of unplanned `loads`, for joints that must not yield to them."""
        self._rejected += (loads - self._rejected) * (self._period / _REJECTING_TIME)
        return self._rejected

    def with_feedback(self, demand: Demand, readings: Readings, rates: Array) -> Array:
        measured, goals = (readings.motors, readings.links, rates), np.empty(len(rates))
        _feed_back(self._springs, demand, measured, self._lag, self._period, goals)
        return goals


@cycle_kernel
def _observe(springs: _Springs, motors: Array, links: Array, felt: Array, period: float) -> None:
    compliance, nominal, telling, _, unexplained, _ = springs
    for i in range(len(felt)):
        if telling[i] < math.inf:
            miss = motors[i] - links[i] - compliance[i] * felt[i]
            step = miss * felt[i] / (felt[i] ** 2 + telling[i] ** 2) * period / _LEARNING_TIME
            compliance[i] = clamp(compliance[i] + step, nominal[i] / 1.5, nominal[i] * 1.5)
            miss = clamp(miss, -_LARGEST_UNEXPLAINED, _LARGEST_UNEXPLAINED)
            unexplained[i] += (miss - unexplained[i]) * period / _OBSERVER_TIME


@cycle_kernel
def _feed_back(
    springs: _Springs,
    demand: Demand,
    measured: tuple[Array, Array, Array],
    lag: float,
    period: float,
    goals: Array,
) -> None:
    (motors, links, rates), gains = measured, demand.gains
    for i in range(len(goals)):
        windup = springs.compliance[i] * demand.torques[i]
        winding = _rate(springs.smooth, i, windup, period)
        goal = motors[i] + lag * (demand.rates[i] + _LEAD * winding)
        goal += gains[0, i] * (windup + springs.unexplained[i] - motors[i] + links[i])
        goal += gains[1, i] * (demand.angles[i] - links[i])
        goal += gains[2, i] * (demand.rates[i] - rates[i])
        goals[i] = clamp(goal, links[i] - springs.squeeze[i], math.inf)


@kernel
def _rates(smooth: Array, values: Array, period: float, rates: Array) -> None:
    for i in range(len(values)):
        rates[i] = _rate(smooth, i, values[i], period)


@inlined
def _rate(smooth: Array, i: int, value: float, period: float) -> float:
    """The filtered derivative of what it is given in each period. `smooth` is NaN at first."""
    before = value if math.isnan(smooth[i]) else smooth[i]
    rate = (value - before) / _LEAD_TIME
    smooth[i] = before + rate * period
    return rate


@functools.cache
def lqr(inertia: float, stiffness: float, lag: float) -> tuple[float, float, float]:
    """The three gains for a servo with a first-order lag, whose spring turns this inertia."""
    k, d = stiffness / inertia, _DAMPING / inertia
    a = np.array([[-1 / lag, 0, 0], [0, 0, 1], [k - d / lag, -k, -d]])
    b = np.array([[1 / lag], [0], [d / lag]])
    weights = np.diag([0, _ANGLE_WEIGHT, _RATE_WEIGHT * min(inertia, 1.0)])
    motor, link, rate = (b.T @ solve_continuous_are(a, b, weights, 1.0))[0].tolist()
    return 1 + motor, 1 + motor + link, rate
