"""Gauss-Newton with priors whose widths come from the data, by MacKay's evidence rule.

Shifts, tilts, joint zeros and sag each share one prior σ. Few or noisy points leave these
narrow, so the arm stays near its drawing; and what points cannot tell apart is shared out by
the priors instead of wandering.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from roboyard_arm.calibration.unknowns import SAG, SHIFT, TILT, TYPICAL, WARP, ZERO, Unknowns
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_motion.chain import Chain

LEAST_NOISE = 1e-6  # m
_STEPS, _PRIOR_STEPS = 25, 6
_PARTS = (1, 0.5, 0.25, 0.1)  # of a step
_SETTLED = 0.05  # of the noise
_WIDEST = 0.05  # m or rad; an arm further from its drawing than this is another arm
_RIDGE = 1e-12  # keeps the normal equations regular when the data are exact


@dataclass(frozen=True, eq=False)
class Estimate:
    """`chain` is the corrected arm, with the measured point as its tip, and `sensor` is the
    sensor's pose in its root. `noise` is the σ per axis of what the model leaves unexplained."""

    chain: Chain
    sensor: Array
    unknowns: Unknowns
    values: Array
    sigmas: Array
    stiffness: Array  # of each prior, against squared errors
    noise: float
    determined: float  # how many of the unknowns the data settle, rather than the priors
    evidence: float  # the log probability of the data, to within a constant

    @property
    def has_sag(self) -> bool:
        return len(self.values) > self.unknowns.geometry

    def errors(self, q: Array, points: Array) -> Array:
        """The measured less the predicted points, in the root's frame."""
        return self.unknowns.located(self.values, self.sensor, points) - self.chain.position(q)

    def surprises(self, q: Array, points: Array, used: Array) -> Array:
        """How far each point is from what the other `used` ones predict, in σ of that."""
        errors, slopes = self.unknowns.linearised(self.values, q, points)
        rows = slopes[used].reshape(-1, len(self.values))
        doubts = slopes @ _root_of_inverse(rows.T @ rows, self.stiffness)
        leverage = doubts @ doubts.swapaxes(1, 2)
        variances = np.eye(3) * (1 + 1e-6) + np.where(used, -1, 1)[:, None, None] * leverage
        squares = (errors * np.linalg.solve(variances, errors[..., None])[..., 0]).sum(axis=1)
        return np.sqrt(np.abs(squares)) / self.noise


def estimate(
    unknowns: Unknowns, size: int, q: Array, points: Array, start: Array | None = None
) -> Estimate:
    """Fit the first `size` of the unknowns to all of these points."""
    values = np.zeros(size)
    if start is not None:
        values[: len(start)] = start[:size]
    kinds = unknowns.kinds[:size]
    groups = {kind: kinds == kind for kind in (WARP, SHIFT, TILT, ZERO, SAG) if kind in kinds}
    # From wide priors down, since from narrow ones a large error may pass for noise.
    priors = unknowns.typical[:size] * np.where(np.isin(kinds, list(groups)), 10, 1)
    noise = 0.0
    for count in range(_STEPS):
        errors, slopes = unknowns.linearised(values, q, points)
        errors, slopes = errors.ravel(), slopes.reshape(-1, size)
        noise = noise or max(rms(errors), LEAST_NOISE)
        normal, pull = slopes.T @ slopes, slopes.T @ errors
        for _ in range(_PRIOR_STEPS):
            stiffness = (noise / priors) ** 2
            ridge = _RIDGE * (np.diag(normal) + 1)
            root = _root_of_inverse(normal, stiffness + ridge)
            step = root @ ((pull - stiffness * values) @ root)
            settled = 1 - (stiffness + ridge) * (root**2).sum(axis=1)
            left = float(np.sum((errors - slopes @ step) ** 2))
            noise = max(np.sqrt(left / max(len(errors) - settled.sum(), 1)), LEAST_NOISE)
            for kind, members in groups.items():
                # The typical σ counts as one more sample, so that no prior shrinks to nothing.
                squares = np.sum((values + step)[members] ** 2) + TYPICAL[kind] ** 2
                priors[members] = min(np.sqrt(squares / (settled[members].sum() + 1)), _WIDEST)
        # A long step along what is barely seen has second-order effects, and may overshoot.
        cost = errors @ errors + stiffness @ values**2 + noise**2
        for part in _PARTS:
            chain, sensor = unknowns.applied(moved := values + part * step)
            after = (unknowns.located(moved, sensor, points) - chain.position(q)).ravel()
            if after @ after + stiffness @ moved**2 < cost or count < 2:
                break
        values = moved
        if count and rms(after - errors) < _SETTLED * noise:
            break

    sigmas = np.linalg.norm(root, axis=1) * noise
    proper = np.isfinite(priors)
    evidence = (
        -len(errors) * np.log(noise)
        - (left / noise**2 + np.sum((values / priors) ** 2)) / 2
        + np.log(np.diag(root) * noise).sum()
        - np.log(priors[proper]).sum()
    )
    return Estimate(
        chain,
        sensor,
        unknowns,
        values,
        sigmas,
        stiffness + ridge,
        noise,
        settled.sum(),
        float(evidence),
    )


def _root_of_inverse(normal: Array, stiffness: Array) -> Array:
    """Times its own transpose it gives the inverse, which itself would lose half the digits."""
    return dtrtri(np.linalg.cholesky(normal + np.diag(stiffness)).T)[0]
