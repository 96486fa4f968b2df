"""When the ankle cannot catch a push: land sooner or later, and elsewhere."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Sole
from roboyard_jet.foot_forces import nearest_on_sole
from roboyard_jet.gait import Gait
from roboyard_jet.joints import NONE
from roboyard_jet.patterns import wanted_dcm
from roboyard_jet.vectors import heading, on_floor

_TOLERATED = 0.025  # m of the DCM at landing, which two feet catch with ease
_PACES = [1.1**power for power in range(-10, 11)]
_PACE_COST, _PACE_RATE = 0.001, 25.0  # m² per squared logarithm; its change in 1/s
_UNCAUGHT_COST = 400.0  # of what no step catches, as an error now: the ankle may yet, in time
_LATEST = 0.12  # s before landing; then the place is fixed
_LEVERAGE = 0.6  # the part of a detour by which the DCM at landing may be further
_REACH = 0.38, 0.19, 0.5  # m from the other foot: ahead or behind, and least and most aside
_WAITING = 0.03  # m that the DCM may lag before a shift of weight waits for it


def adjust(
    sole: Sole, gait: Gait, knots: tuple[Array, Array], error: complex, omega: float, period: float
) -> bool:
    """Sets the gait's `pace` and `detour` for this error of the DCM. True if they changed."""
    phase, pace, detour = gait.phase, gait.pace, gait.detour
    if pace == 1 and abs(error) < _TOLERATED:
        return False
    times, zmps = (each.tolist() for each in knots)
    if phase.swing == NONE:
        way = zmps[1] - zmps[0]
        lag = -(error * way.conjugate()).real / abs(way) if way and phase.share in (0, 1) else 0.0
        gait.pace = min(max(2 - lag / _WAITING, 0.1), 1.0)
        return gait.pace != pace
    if phase.overhang or gait.is_down[phase.swing] or gait.remaining < _LATEST:
        return False

    stance, now = gait.feet[1 - phase.swing].tolist(), wanted_dcm(times, zmps, omega, 0.0) + error
    goal = wanted_dcm(times, zmps, omega, times[1]) - _LEVERAGE * on_floor(detour)
    planned, remaining, options = on_floor(phase.landing), gait.remaining, []
    for trial in _PACES:
        growth = math.exp(omega * remaining * pace / trial)
        zmp = nearest_on_sole(sole, stance, 0.015, (now * growth - goal) / (growth - 1))
        miss = zmp + (now - zmp) * growth - goal
        needed = miss * max(1 - _TOLERATED / (abs(miss) + 1e-9), 0.0) / _LEVERAGE
        possible = _within_reach(stance, phase.swing, planned + needed) - planned if needed else 0j
        cost = abs(possible) ** 2 + _UNCAUGHT_COST * abs((needed - possible) / growth) ** 2
        options.append((cost + _PACE_COST * (abs(math.log(trial)) + 0.02) ** 2, trial, possible))
    _, best, moved = min(options, key=lambda option: option[0])
    step = _PACE_RATE * period
    gait.pace = min(max(best, pace - step), pace + step)
    gait.detour = np.array([moved.real, moved.imag, 0.0, 0.0])
    return gait.pace != pace or bool((gait.detour != detour).any())


def _within_reach(stance: Array, swing: int, landing: complex) -> complex:
    origin, turn, outwards = on_floor(stance), heading(stance[3]), 1 - 2 * swing
    local, (ahead, least, most) = (landing - origin) / turn, _REACH
    aside = outwards * min(max(outwards * local.imag, least), most)
    return origin + turn * complex(min(max(local.real, -ahead), ahead), aside)
