"""A whole calibration: checked input, the fit, and which of its models have earned their use."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from roboyard_arm.calibration import checking
from roboyard_arm.calibration.estimating import Estimate, estimate
from roboyard_arm.calibration.fitting import Fit, calibrate
from roboyard_arm.calibration.identifying import Identifiability, identifiability
from roboyard_arm.calibration.validation import HeldOut, Progress, cross_validate
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_motion.chain import Chain

_MANY_OUTLIERS = 0.2


@dataclass(frozen=True)
class Assessment:
    fit: Fit
    held_out: HeldOut  # of the points that are no outliers
    improved: bool  # whether the geometry alone, without sag, beats the nominal one
    plain: Estimate  # that geometry if so, or else the nominal one
    sagging: Estimate | None  # if sag beats both
    identified: Identifiability
    notes: list[str]


def assess(
    chain: Chain,
    q: Array,
    points: Array,
    sag: bool = True,
    distorted: bool = False,
    show: Progress | None = None,
) -> Assessment:
    """Raises InputError for measurements that cannot calibrate this arm."""
    notes = []
    if chain.sag.any():
        notes.append("The model's own sag is set aside, also for the error before.")
        chain = dataclasses.replace(chain, sag=np.zeros_like(chain.sag))
    notes += checking.check_measurements(chain, q, points)
    fit = calibrate(chain, q, points, sag=sag, distorted=distorted)
    if fit.used.mean() < 1 - _MANY_OUTLIERS:
        notes.append("Many points are outliers. Did the sensor or its target move on the way?")
    q, points, unknowns = q[fit.used], points[fit.used], fit.rigid.unknowns
    notes += checking.check_coverage(unknowns.chain, q)

    held = cross_validate(chain, q, points, sag, distorted, show)
    improved = held.gains(held.before, held.rigid)
    plain = fit.rigid if improved else estimate(unknowns, unknowns.nominal, q, points)
    sags = fit.best.has_sag and held.gains(held.before, held.best)
    sagging = fit.best if sags and rms(held.best) < rms(held.rigid) else None
    identified = identifiability(unknowns.chain, q)
    return Assessment(fit, held, improved, plain, sagging, identified, notes)
