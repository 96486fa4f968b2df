"""Calibrating an arm from measured points: the outliers, the geometry, and perhaps the sag."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from roboyard_arm.calibration.estimating import Estimate, estimate
from roboyard_arm.calibration.registering import register_nominal
from roboyard_arm.calibration.unknowns import Unknowns
from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain

_SAG_EVIDENCE = 5.0  # log odds, so 150 to 1
_FALSE_ALARMS = 1e-3  # the chance of one in a whole file, with Gaussian noise
_CORE, _OUTLIER = 2.5, 4.0  # medians; real errors have longer tails than Gaussian ones
_ROUNDS = 8
_FEW = 0.005  # of the points; so few more or less do not change a fit


@dataclass(frozen=True, eq=False)
class Fit:
    """`rigid` is the best model without sag. `best` has sag too, if the points support that."""

    best: Estimate
    rigid: Estimate
    used: Array  # whether each point took part; the others are outliers

    @property
    def chain(self) -> Chain:
        """The corrected arm, whose tip is the measured point."""
        return self.best.chain

    @property
    def sensor(self) -> Array:
        """The sensor's pose in the arm's root frame."""
        return self.best.sensor


def calibrate(
    chain: Chain, q: Array, points: Array, *, sag: bool = True, distorted: bool = False
) -> Fit:
    """From joint readings (N, n) and the points (N, 3) that a fixed sensor saw in its own frame.

    The target may be anywhere on the last link. Any sag in `chain` is fitted anew. A
    `distorted` sensor, such as motion capture, may be off in scale and smoothly warped.
    """
    chain = dataclasses.replace(chain, sag=np.zeros_like(chain.sag))
    found = register_nominal(chain, q, points)
    unknowns = Unknowns(found.chain, found.sensor, points if distorted else None)
    used, screened = _screen(unknowns, q, points, found.close)
    return Fit(*fit_models(unknowns, q[used], points[used], sag, screened.values), used)


def fit_models(
    unknowns: Unknowns, q: Array, points: Array, sag: bool, start: Array | None = None
) -> tuple[Estimate, Estimate]:
    """The best model of all these points, and the best without sag."""
    rigid = estimate(unknowns, unknowns.geometry, q, points, start)
    if sag and len(unknowns.each) > unknowns.geometry:
        sagging = estimate(unknowns, len(unknowns.each), q, points, rigid.values)
        if sagging.evidence > rigid.evidence + _SAG_EVIDENCE:
            return sagging, rigid
    return rigid, rigid


def _screen(unknowns: Unknowns, q: Array, points: Array, used: Array) -> tuple[Array, Estimate]:
    """Shrink to a clean core, in which outliers cannot hide each other, then let back in each
    point that the core predicts well enough."""
    size = len(unknowns.each)
    fitted = estimate(unknowns, size, q[used], points[used])
    for is_growing in (False, True):
        for _ in range(_ROUNDS):
            surprises = fitted.surprises(q, points, used)
            usual = max(float(np.median(surprises)), 0.5)
            if is_growing:
                freedom = max(3 * used.sum() - fitted.determined, 1)
                by_chance = np.sqrt(3 * fdtri(3, freedom, 1 - _FALSE_ALARMS / len(q)))
                kept = surprises < max(_OUTLIER * usual, by_chance)
            else:
                kept = used & (surprises < _CORE * usual)
            if (kept != used).mean() < _FEW:
                break
            used = kept
            fitted = estimate(unknowns, size, q[used], points[used], fitted.values)
    return kept, fitted
