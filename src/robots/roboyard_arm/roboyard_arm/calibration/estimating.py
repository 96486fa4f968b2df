"""Gauss-Newton with priors whose widths come from the data, by MacKay's evidence rule.

Shifts, tilts, joint zeros and sag each share one prior σ. Few or noisy points leave these
narrow, so the arm stays near its drawing; and what points cannot tell apart is shared out by
the priors instead of wandering.
"""

from dataclasses import dataclass

import numpy as np

from roboyard_arm.calibration.unknowns import SAG, SHIFT, TILT, TYPICAL, ZERO, Unknowns
from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import apply

LEAST_NOISE = 1e-6  # m
_STEPS, _PRIOR_STEPS = 25, 6
_SETTLED = 0.05  # of the noise
_RIDGE = 1e-12  # keeps the normal equations regular when the data are exact
_JOINT_SHARES = np.array([0, 0.3, 0.6, 0.8, 0.9, 0.95])
_SHARE_DOUBT = 3.0  # log likelihood by which noise in the joints must beat none


@dataclass(frozen=True, eq=False)
class Estimate:
    """`chain` is the corrected arm, with the measured point as its tip, and `sensor` is the
    sensor's pose in its root. `noise` is the σ per axis of what the model leaves unexplained."""

    chain: Chain
    sensor: Array
    unknowns: Unknowns
    values: Array
    covariance: Array
    noise: float
    joint_share: float
    determined: float  # how many of the unknowns the data settle, rather than the priors
    evidence: float  # the log probability of the data, to within a constant

    @property
    def has_sag(self) -> bool:
        return len(self.values) > self.unknowns.geometry

    @property
    def sigmas(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def errors(self, q: Array, points: Array) -> Array:
        """The measured less the predicted points, in the root's frame."""
        return apply(self.sensor, points) - self.chain.position(q)

    def surprises(self, q: Array, points: Array, used: Array) -> Array:
        """How far each point is from what the other `used` ones predict, in σ of that."""
        errors, slopes = self.unknowns.linearised(self.values, q, points)
        weights = _Scatter(self.chain, q, self.unknowns.length).weights(self.joint_share)
        errors, slopes = weights @ errors[..., None], weights @ slopes
        leverage = slopes @ self.covariance @ slopes.swapaxes(1, 2) / self.noise**2
        spread = np.eye(3) * (1 + 1e-6) + np.where(used, -1, 1)[:, None, None] * leverage
        squares = (errors * np.linalg.solve(spread, errors)).sum(axis=(1, 2))
        return np.sqrt(np.abs(squares)) / self.noise


class _Scatter:
    """Backlash and gear ripple scatter the point along what the joints can move, more so when
    the arm is stretched. The sensor's noise is alike everywhere."""

    def __init__(self, chain: Chain, q: Array, length: float) -> None:
        slopes = chain.jacobian(q)[:, :3] * np.where(chain.slides, length, 1)
        variances, directions = np.linalg.eigh(slopes @ slopes.swapaxes(1, 2))
        self._variances = variances / max(variances.mean(), 1e-12)
        self._directions = directions.swapaxes(1, 2)

    def weights(self, share: float) -> Array:
        return self._directions / np.sqrt(1 - share + share * self._variances)[..., None]

    def likeliest_share(self, errors: Array) -> float:
        squares = (self._directions @ errors[..., None]).ravel() ** 2 + LEAST_NOISE**2
        variances = 1 + np.outer(_JOINT_SHARES, self._variances.ravel() - 1)
        costs = errors.size * np.log((squares / variances).mean(axis=1))
        costs = (costs + np.log(variances).sum(axis=1)) / 2 + _SHARE_DOUBT * (_JOINT_SHARES > 0)
        return float(_JOINT_SHARES[costs.argmin()])


def estimate(
    unknowns: Unknowns, size: int, q: Array, points: Array, start: Array | None = None
) -> Estimate:
    """Fit the first `size` of the unknowns to all of these points."""
    values = np.zeros(size)
    if start is not None:
        values[: len(start)] = start[:size]
    kinds = unknowns.kinds[:size]
    groups = {kind: kinds == kind for kind in (SHIFT, TILT, ZERO, SAG) if kind in kinds}
    # From wide priors down, since from narrow ones a large error may pass for noise.
    priors = unknowns.typical[:size] * np.where(np.isin(kinds, list(groups)), 10, 1)
    scatter, share, noise = _Scatter(unknowns.chain, q, unknowns.length), 0.0, LEAST_NOISE
    for count in range(_STEPS):
        errors, slopes = unknowns.linearised(values, q, points)
        if groups and 0 < count < 4:  # not for ever, as it may swing between two
            share = scatter.likeliest_share(errors)
        weights = scatter.weights(share)
        errors, slopes = (weights @ errors[..., None]).ravel(), (weights @ slopes).reshape(-1, size)
        normal, pull = slopes.T @ slopes, slopes.T @ errors
        for _ in range(_PRIOR_STEPS):
            stiffness = (noise / priors) ** 2
            ridge = _RIDGE * (np.diag(normal) + 1)
            inverse = np.linalg.inv(normal + np.diag(stiffness + ridge))
            step = inverse @ (pull - stiffness * values)
            settled = 1 - (stiffness + ridge) * np.diag(inverse)
            left = float(np.sum((errors - slopes @ step) ** 2))
            noise = max(np.sqrt(left / max(len(errors) - settled.sum(), 1)), LEAST_NOISE)
            for kind, members in groups.items():
                # The typical σ counts as one more sample, so that no prior shrinks to nothing.
                squares = np.sum((values + step)[members] ** 2) + TYPICAL[kind] ** 2
                priors[members] = np.sqrt(squares / (settled[members].sum() + 1))
        values = values + step
        if count and np.sqrt(np.mean((slopes @ step) ** 2)) < _SETTLED * noise:
            break

    covariance = inverse * noise**2
    proper = np.isfinite(priors)
    evidence = (
        np.linalg.slogdet(weights)[1].sum()
        - len(errors) * np.log(noise)
        - (left / noise**2 + np.sum((values / priors) ** 2) - np.linalg.slogdet(covariance)[1]) / 2
        - np.log(priors[proper]).sum()
    )
    chain, sensor = unknowns.applied(values)
    return Estimate(
        chain, sensor, unknowns, values, covariance, noise, share, settled.sum(), float(evidence)
    )
