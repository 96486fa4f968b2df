"""Pattern generators: from the wanted ZMP to a path for the centre of mass, on a cart-table model.

Both take the wanted ZMP as knots: their times from now, and rows of x and y.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg import expm, solve_discrete_are

from roboyard_core.arrays import Array
from roboyard_jet.rigid_body import GRAVITY

HORIZON = 1.6  # s
_SAMPLES = 16
_LEEWAY = 0.07, 0.035  # m along and across the foot; the rest of the sole is the balance's
_RECOVERABLE = 0.6 * np.array(_LEEWAY)
_ZMP_WEIGHT, _RIPPLE_WEIGHT, _SMOOTH_WEIGHT, _END_WEIGHT = 1.0, 1.0, 1.0, 10.0
_REPLANNING = 3.0  # 1/s


class PreviewGains(NamedTuple):
    integral: float
    state: Array
    ahead: Array


class Pattern(ABC):
    """`state` has rows of position, velocity and acceleration."""

    def __init__(self, height: float, period: float) -> None:
        self.omega, self._period = math.sqrt(GRAVITY / height), period
        self.state = np.zeros((3, 2))

    @property
    def dcm(self) -> Array:
        """The divergent component of motion."""
        return self.state[0] + self.state[1] / self.omega

    @property
    def zmp(self) -> Array:
        return self.state[0] - self.state[2] / self.omega**2

    def restart(self, com: Array, dcm: Array, zmp: Array) -> None:
        self.state = np.array([com, self.omega * (dcm - com), self.omega**2 * (com - zmp)])

    @abstractmethod
    def advance(self, times: Array, zmps: Array, yaw: float, com: Array | None) -> None:
        """By one period. `com` is the measured one, if that may be used."""


class PreviewControl(Pattern):
    """Kajita's, with the integral of the ZMP's error."""

    def __init__(self, height: float, period: float) -> None:
        super().__init__(height, period)
        self._gains, (self._a, self._b) = preview_gains(height, period), _jerk_model(period)
        self._times = period * np.arange(len(self._gains.ahead) + 1)
        self.restart(*np.zeros((3, 2)))

    def restart(self, com: Array, dcm: Array, zmp: Array) -> None:
        super().restart(com, dcm, zmp)
        self._before, self._jerk = self.state, np.zeros(2)

    def advance(self, times: Array, zmps: Array, yaw: float, com: Array | None) -> None:
        wanted, gains = _sample(self._times, times, zmps), self._gains
        self._jerk = (
            self._jerk
            - gains.integral * (self.zmp - wanted[0])
            - gains.state @ (self.state - self._before)
            - gains.ahead @ np.diff(wanted, axis=0)
        )
        self._before, self.state = self.state, self._a @ self.state + self._b * self._jerk


class ModelPredictive(Pattern):
    """Chooses a ZMP within the foot that keeps the forward speed near its mean.

    It replans from the measured position, but from its own DCM: that error is the balance's.
    """

    def __init__(self, height: float, period: float) -> None:
        super().__init__(height, period)
        self._times = HORIZON / _SAMPLES * np.arange(_SAMPLES + 1)
        # Position, velocity and ZMP at each sample, from those at the first and the later ZMPs.
        rates = np.zeros((4, 4))
        rates[0, 1], rates[1, [0, 2]], rates[2, 3] = 1, (self.omega**2, -(self.omega**2)), 1
        self._tick, jump = expm(rates * period)[:3], expm(rates * self._times[1])[:3]
        inputs = np.eye(_SAMPLES + 3)
        states = [inputs[:3]]
        for later in inputs[3:]:
            states.append(jump @ np.vstack([states[-1], (later - states[-1][2]) / self._times[1]]))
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
        self._no_rows = np.empty((0, _SAMPLES))

    def advance(self, times: Array, zmps: Array, yaw: float, com: Array | None) -> None:
        origin, cos, sin = self.state[0], math.cos(yaw), math.sin(yaw)
        turn = np.array([[cos, -sin], [sin, cos]])
        if com is not None:
            origin = origin + _REPLANNING * self._period * (com - origin)
        # A plan that has changed suddenly may be beyond its leeway. The balance then catches up.
        dcm = wanted_dcm(times, zmps, self.omega)
        dcm += turn @ np.clip((self.dcm - dcm) @ turn, -_RECOVERABLE, _RECOVERABLE)
        self.restart(origin, dcm, self.zmp)
        now = np.array([(0, 0), self.state[1], self.zmp - origin]) @ turn
        wanted = (_sample(self._times, times, zmps) - origin) @ turn
        final = (wanted_dcm(times, zmps, self.omega, HORIZON) - origin) @ turn
        given, first = np.vstack([now, wanted, final]), np.empty(2)
        for axis, (hessian, coupling) in enumerate(self._problems):
            middle, leeway = wanted[1:, axis], _LEEWAY[axis]
            gradient = coupling @ given[:, axis]
            first[axis] = daqp.solve(
                hessian, gradient, self._no_rows, middle + leeway, middle - leeway
            )[0][0]
        position, velocity, zmp = (
            self._tick @ np.vstack([now, (first - now[2]) / self._times[1]]) @ turn.T
        )
        self.state = np.array([origin + position, velocity, self.omega**2 * (position - zmp)])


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


def wanted_dcm(times: Array, zmps: Array, omega: float, when: float = 0.0) -> Array:
    """The only one from which these ZMPs bring the robot to rest."""
    knots, places = times.tolist(), (zmps @ (1, 1j)).tolist()
    dcm = places[-1]
    for i in range(len(knots) - 1, 0, -1):
        if knots[i] <= when:
            break
        slope = (places[i] - places[i - 1]) / max(knots[i] - knots[i - 1], 1e-9)
        span = knots[i] - max(knots[i - 1], when)
        lead = (dcm - places[i] - slope / omega) * math.exp(-omega * span)
        dcm = places[i] + slope * (1 / omega - span) + lead
    return np.array([dcm.real, dcm.imag])


def _jerk_model(period: float) -> tuple[Array, Array]:
    step = expm(np.eye(4, k=1) * period)
    return step[:3, :3], step[:3, 3:]


def _sample(when: Array, times: Array, zmps: Array) -> Array:
    return np.interp(when, times, zmps @ (1, 1j)).view(float).reshape(-1, 2)


def _square(residuals: Array) -> Array:
    return residuals.T @ residuals
