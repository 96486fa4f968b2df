"""Pattern generators: from the wanted ZMP to a path for the centre of mass, on a cart-table model.

Both take the wanted ZMP as knots: their times from now, and their places as complex numbers.
"""

import functools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg import expm, solve_discrete_are

from roboyard_core.arrays import Array
from roboyard_jet.compiling import inlined, kernel
from roboyard_jet.rigid_body import GRAVITY
from roboyard_jet.vectors import clamp, heading

HORIZON = 1.6  # s
_SAMPLES = 16
_INTERVAL = HORIZON / _SAMPLES
_LEEWAY = 0.07, 0.035  # m along and across the foot; the rest of the sole is the balance's
_RECOVERABLE = 0.6 * _LEEWAY[0], 0.6 * _LEEWAY[1]
_ZMP_WEIGHT, _RIPPLE_WEIGHT, _SMOOTH_WEIGHT, _END_WEIGHT = 1.0, 1.0, 1.0, 10.0
_REPLANNING = 3.0  # 1/s


class PreviewGains(NamedTuple):
    integral: float
    state: Array
    ahead: Array


class Pattern(ABC):
    """`state` has the position, the velocity and the acceleration."""

    def __init__(self, height: float, period: float) -> None:
        self.omega, self._period = math.sqrt(GRAVITY / height), period
        self.state = np.zeros(3, complex)

    @property
    def dcm(self) -> complex:
        """The divergent component of motion."""
        return self.state.item(0) + self.state.item(1) / self.omega

    @property
    def zmp(self) -> complex:
        return self.state.item(0) - self.state.item(2) / self.omega**2

    def restart(self, com: complex, dcm: complex, zmp: complex) -> None:
        self.state[:] = com, self.omega * (dcm - com), self.omega**2 * (com - zmp)

    @abstractmethod
    def advance(self, times: Array, zmps: Array, yaw: float, com: complex | None) -> None:
        """By one period. `com` is the measured one, if that may be used."""


class PreviewControl(Pattern):
    """Kajita's, with the integral of the ZMP's error."""

    def __init__(self, height: float, period: float) -> None:
        super().__init__(height, period)
        self._gains, (self._a, self._b) = preview_gains(height, period), _jerk_model(period)
        self._times = period * np.arange(len(self._gains.ahead) + 1)
        self.restart(0j, 0j, 0j)

    def restart(self, com: complex, dcm: complex, zmp: complex) -> None:
        super().restart(com, dcm, zmp)
        self._before, self._jerk = self.state, 0j

    def advance(self, times: Array, zmps: Array, yaw: float, com: complex | None) -> None:
        wanted, gains = np.interp(self._times, times, zmps), self._gains
        self._jerk -= (
            gains.integral * (self.zmp - wanted[0])
            + gains.state.dot(self.state - self._before)
            + gains.ahead.dot(wanted[1:] - wanted[:-1])
        )
        self._before, self.state = self.state, self._a.dot(self.state) + self._b[:, 0] * self._jerk


class ModelPredictive(Pattern):
    """Chooses a ZMP within the foot that keeps the forward speed near its mean.

    It replans from the measured position, but from its own DCM: that error is the balance's.
    """

    def __init__(self, height: float, period: float) -> None:
        super().__init__(height, period)
        # Position, velocity and ZMP at each sample, from those at the first and the later ZMPs.
        rates = np.zeros((4, 4))
        rates[0, 1], rates[1, [0, 2]], rates[2, 3] = 1, (self.omega**2, -(self.omega**2)), 1
        self._tick, jump = expm(rates * period)[:3], expm(rates * _INTERVAL)[:3]
        inputs = np.eye(_SAMPLES + 3)
        states = [inputs[:3]]
        for later in inputs[3:]:
            states.append(jump @ np.vstack([states[-1], (later - states[-1][2]) / _INTERVAL]))
        positions, velocities, zmps = np.transpose(states, (1, 0, 2))

        # Each residual is linear in those inputs, and in the wanted ZMPs and final DCM.
        wanted = np.eye(_SAMPLES + 2)
        mean = (wanted[_SAMPLES] - wanted[0]) / HORIZON
        misses = np.hstack([zmps, -wanted[:-1]])
        ripple = np.hstack([velocities[1:], np.tile(-mean, (_SAMPLES, 1))])
        end = np.hstack([positions[-1] + velocities[-1] / self.omega, -wanted[-1]])[None]
        common = _ZMP_WEIGHT * _square(misses) + _SMOOTH_WEIGHT * _square(np.diff(misses, axis=0))
        common += _END_WEIGHT * _square(end)
        free = slice(3, _SAMPLES + 3)
        self._problems = [
            (cost[free, free].copy(), np.delete(cost[free], free, axis=1))
            for cost in (common + _RIPPLE_WEIGHT * _square(ripple), common)
        ]
        self._unbounded = np.array([-np.linalg.solve(*problem) for problem in self._problems])
        self._given, self._no_rows = np.zeros((2, _SAMPLES + 5)), np.empty((0, _SAMPLES))

    def advance(self, times: Array, zmps: Array, yaw: float, com: complex | None) -> None:
        origin, turn, omega, given = self.state.item(0), heading(yaw), self.omega, self._given
        if com is not None:
            origin += _REPLANNING * self._period * (com - origin)
        _pose_problem(self.state, times, zmps, omega, origin, turn, given)
        along, across = _first_if_unbounded(self._unbounded, given)
        first = complex(
            self._first_if_bounded(0) if math.isnan(along) else along,
            self._first_if_bounded(1) if math.isnan(across) else across,
        )
        _move_on(self._tick, given, first, omega, origin, turn, self.state)

    def _first_if_bounded(self, axis: int) -> float:
        (hessian, coupling), given = self._problems[axis], self._given[axis]
        middle, leeway = given[4:-1], _LEEWAY[axis]
        bounds = middle + leeway, middle - leeway
        return daqp.solve(hessian, coupling @ given, self._no_rows, *bounds)[0][0]


@kernel
def _pose_problem(
    state: Array,
    times: Array,
    zmps: Array,
    omega: float,
    origin: complex,
    turn: complex,
    given: Array,
) -> None:
    """Fills `given` along and across the feet, from `origin`: with the position, velocity and ZMP
    now, the wanted ZMP at each sample, and the wanted DCM at the last.
    """
    back, wanted = turn.conjugate(), wanted_dcm(times, zmps, omega, 0.0)
    # A plan that has changed suddenly may be beyond its leeway. The balance then catches up.
    miss, (along, across) = (state[0] + state[1] / omega - wanted) * back, _RECOVERABLE
    miss = complex(clamp(miss.real, -along, along), clamp(miss.imag, -across, across))
    _set_column(given, 1, omega * ((wanted - origin) * back + miss))
    _set_column(given, 2, (state[0] - state[2] / omega**2 - origin) * back)
    knot = 0
    for sample in range(_SAMPLES + 1):
        time = sample * _INTERVAL
        while knot + 1 < len(times) and times[knot + 1] <= time:
            knot += 1
        zmp = zmps[knot]
        if knot + 1 < len(times):
            zmp += (zmps[knot + 1] - zmp) * ((time - times[knot]) / (times[knot + 1] - times[knot]))
        _set_column(given, 3 + sample, (zmp - origin) * back)
    _set_column(given, _SAMPLES + 4, (wanted_dcm(times, zmps, omega, HORIZON) - origin) * back)


@kernel
def _first_if_unbounded(solutions: Array, given: Array) -> tuple[float, float]:
    """The first ZMP of each axis's optimum without bounds or, if that passes one, NaN."""
    along = across = 0.0
    for axis in range(2):
        first = 0.0
        for sample in range(_SAMPLES):
            zmp = 0.0
            for k in range(given.shape[1]):
                zmp += solutions[axis, sample, k] * given[axis, k]
            if abs(zmp - given[axis, 4 + sample]) > _LEEWAY[axis]:
                first = math.nan
            elif not sample:
                first = zmp
        along, across = across, first
    return along, across


@kernel
def _move_on(
    tick: Array,
    given: Array,
    first: complex,
    omega: float,
    origin: complex,
    turn: complex,
    state: Array,
) -> None:
    velocity, zmp = complex(given[0, 1], given[1, 1]), complex(given[0, 2], given[1, 2])
    slope = (first - zmp) / _INTERVAL
    for row in range(3):
        state[row] = turn * (tick[row, 1] * velocity + tick[row, 2] * zmp + tick[row, 3] * slope)
    state[2] = omega**2 * (state[0] - state[2])
    state[0] += origin


@inlined
def _set_column(rows: Array, column: int, value: complex) -> None:
    rows[0, column], rows[1, column] = value.real, value.imag


@functools.cache
def preview_gains(height: float, period: float) -> PreviewGains:
    """With unit weight on the ZMP's error, none on the state, and 1e-6 on the change of jerk."""
    a, b = _jerk_model(period)
    c = np.array([[1, 0, -height / GRAVITY]])
    a, b = np.block([[1, c @ a], [np.zeros((3, 1)), a]]), np.vstack([c @ b, b])
    riccati = solve_discrete_are(a, b, np.diag([1.0, 0, 0, 0]), 1e-6)
    to_gain = b.T / (1e-6 + b.T @ riccati @ b)
    (feedback,) = to_gain @ riccati @ a
    closed, echo, ahead = a - b * feedback, riccati[:, 0], []
    for _ in range(round(HORIZON / period)):
        ahead.append(-(to_gain @ echo)[0])
        echo = closed.T @ echo
    return PreviewGains(feedback[0], feedback[1:], np.array(ahead))


@inlined
def wanted_dcm(times: Array, zmps: Array, omega: float, when: float) -> complex:
    """The only one from which these ZMPs bring the robot to rest."""
    dcm = zmps[-1]
    for i in range(len(times) - 1, 0, -1):
        if times[i] <= when:
            break
        slope = (zmps[i] - zmps[i - 1]) / max(times[i] - times[i - 1], 1e-9)
        span = times[i] - max(times[i - 1], when)
        lead = (dcm - zmps[i] - slope / omega) * math.exp(-omega * span)
        dcm = zmps[i] + slope * (1 / omega - span) + lead
    return dcm


def _jerk_model(period: float) -> tuple[Array, Array]:
    step = expm(np.eye(4, k=1) * period)
    return step[:3, :3], step[:3, 3:]


def _square(residuals: Array) -> Array:
    return residuals.T @ residuals
