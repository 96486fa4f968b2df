"""Fitting one camera to samples that may hold false detections, or a bump of the camera."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_scara import pinhole
from roboyard_scara.distortion import Distorted, allow_for_distortion
from roboyard_scara.pinhole import USUAL_NOISE, Fit, Pinhole, Prior

FEWEST_SAMPLES = 4
_NARROWEST = 5e-4  # m, the RMS distance of samples from their line; also 1% of their length
_LEAST_MOTION = 2.0  # px, RMS
_WORST_FIT = 1 / 120  # of the picture's width, RMS
_SIGNIFICANT = 40.0  # χ² of two degrees of freedom; far out, since many places are tried
_INDISTINCT = 14.0  # χ² between a fit and its mirror image
_LEAST_BUMP = 1.5  # px
_LEAST_RUN = 3  # samples on each side of a bump; fewer are outliers
_FOCAL_DOUBT = 0.03  # of a focal length that was fitted or given, for distortion and zoom
_RAYLEIGH_MEDIAN = 1.177  # σ


@dataclass(frozen=True)
class Screened:
    """A camera and the rows of the samples that it fits; or else the `fault` that leaves none."""

    rows: Array
    camera: Pinhole | None = None
    mirrored: Pinhole | None = None  # another camera that fits them about as well
    distorted: Distorted | None = None
    fault: str = ""
    bumped: bool = False
    outliers: int = 0


class _Shift(NamedTuple):
    """The best way to explain residuals by shifting some of the samples in the picture."""

    sample: int
    pixels: float
    gain: float  # px², by which the sum of squares falls
    significant: bool


def screen(
    points: Array, pixels: Array, size: Array, kept: Pinhole | None, focal_length: float = 0.0
) -> Screened:
    """`pixels` is NaN where the marker was hidden. The `kept` camera lends its focal length."""
    rows = np.flatnonzero(np.isfinite(pixels).all(axis=1))
    seen, principal = len(rows), (size - 1) / 2
    while True:
        if fault := _degeneracy(points[rows], pixels[rows]):
            return Screened(rows, fault=fault)
        starts = pinhole.starts(points[rows], pixels[rows], principal)
        fits = _ranked(points[rows], pixels[rows], starts, Prior.vague(size[0]))
        distorted = allow_for_distortion(fits[0], pixels[rows])
        outlier, bump = _best_shifts(distorted, fits[0].variance)
        explains_most = bump.gain > max(outlier.gain, np.sum(distorted.residuals**2) / 2)
        if bump.significant and explains_most:
            fault = f"was bumped by {bump.pixels:.1f} px before sample {rows[bump.sample] + 1}"
            return Screened(rows, fault=fault, bumped=True)
        if not outlier.significant or len(rows) <= 0.75 * seen + 1:
            break
        rows = np.delete(rows, outlier.sample)

    free = fits[0].camera
    if (misfit := np.sqrt(2 * np.mean(fits[0].residuals ** 2))) > _WORST_FIT * size[0]:
        fault = f"misses its samples by {misfit:.0f} px: check the units, signs and link lengths"
        return Screened(rows, fault=fault)
    bumped = kept is not None and differ(kept, free)
    prior = _focal_prior(kept) if kept and not bumped else None
    if kept and not bumped:  # it also tells which of two mirror images is the camera
        fits = [max(fits, key=lambda each: np.sum(each.camera.rotation * kept.rotation))]
    if focal_length:
        prior = Prior(1 / focal_length, _FOCAL_DOUBT / 3 / focal_length)
        if _contradicts(free, prior):
            return Screened(rows, fault=f"has not the focal length of {focal_length:g} px")
    if prior:
        fits = _ranked(points[rows], pixels[rows], [each.camera for each in fits], prior)
    worse = np.sum(fits[-1].residuals ** 2 - fits[0].residuals ** 2) / fits[0].variance
    mirrored = fits[-1].camera if fits[1:] and worse < _INDISTINCT else None
    distorted = allow_for_distortion(fits[0], pixels[rows])
    return Screened(
        rows, fits[0].camera, mirrored, distorted, bumped=bumped, outliers=seen - len(rows)
    )


def expect(camera: Pinhole, point: Array) -> tuple[Array, Array]:
    """As `predict`, for a point far from the samples, where distortion and link errors tell."""
    pixel, covariance = camera.predict(point)
    slack = USUAL_NOISE + 0.003 * camera.scale * np.linalg.norm(point - camera.pivot)
    return pixel, covariance + slack**2 * np.eye(2)


def agrees(camera: Pinhole, point: Array, pixel: Array) -> bool:
    expected, covariance = expect(camera, point)
    return bool((pixel - expected) @ np.linalg.solve(covariance, pixel - expected) < _SIGNIFICANT)


def differ(kept: Pinhole, now: Pinhole) -> bool:
    seen = now.principal + now.offset
    return not agrees(kept, now.pivot, seen) or _contradicts(now, _focal_prior(kept))


def is_collinear(points: Array, slack: float = 1.0) -> bool:
    """`slack` widens the line, to take in points that are only nearly on it."""
    along, across, _ = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(across < slack * max(_NARROWEST * np.sqrt(len(points)), 0.01 * along))


def _degeneracy(points: Array, pixels: Array) -> str:
    if len(points) < FEWEST_SAMPLES:
        return f"has too few samples: {len(points)}, and it needs {FEWEST_SAMPLES}"
    if is_collinear(points):
        return "saw a collinear approach, which leaves its roll about that line open: add a curve"
    if np.sqrt(pixels.var(axis=0).sum()) < _LEAST_MOTION:
        return "did not see the marker move"
    return ""


def _ranked(points: Array, pixels: Array, starts: list[Pinhole], prior: Prior) -> list[Fit]:
    fits = (pinhole.fit(points, pixels, start, prior) for start in starts)
    return sorted(fits, key=lambda each: each.variance)


def _best_shifts(fit: Distorted, variance: float) -> tuple[_Shift, _Shift]:
    """Of one sample alone, and of all from one on: score tests, with the camera free to follow."""
    residuals, slopes, count = fit.residuals, fit.slopes, len(fit.residuals)
    inverse = fit.covariance / variance

    def best(sums: Array, summed_slopes: Array, sizes: Array, allowed: Array) -> _Shift:
        absorbed = summed_slopes @ inverse @ summed_slopes.swapaxes(1, 2)
        stiffness = (sizes[:, None, None] + 1e-6) * np.eye(2) - absorbed
        shifts = np.linalg.solve(stiffness, sums[..., None])[..., 0]
        gains = allowed * np.sum(shifts * sums, axis=1)
        k = int(gains.argmax())
        left = residuals + slopes @ (inverse @ summed_slopes[k].T @ shifts[k])
        left[k : k + sizes[k]] -= shifts[k]
        spare = max(1 - (pinhole.UNKNOWNS + 2) / residuals.size, 0.01)
        noise = np.median(np.hypot(*left.T)) / _RAYLEIGH_MEDIAN / np.sqrt(spare)
        size = float(np.hypot(*shifts[k]))
        significant = gains[k] > _SIGNIFICANT * max(noise, USUAL_NOISE) ** 2 and size > _LEAST_BUMP
        return _Shift(k, size, gains[k], bool(significant))

    onwards = [np.cumsum(rows[::-1], axis=0)[::-1] for rows in (residuals, slopes)]
    after = np.arange(count, 0, -1)
    return (
        best(residuals, slopes, np.ones(count, int), np.ones(count)),
        best(onwards[0], onwards[1], after, np.minimum(after, count - after) >= _LEAST_RUN),
    )


def _focal_prior(kept: Pinhole) -> Prior:
    sigma = max(np.sqrt(kept.covariance[6, 6]), _FOCAL_DOUBT * abs(kept.inverse_focal))
    return Prior(kept.inverse_focal, sigma)


def _contradicts(camera: Pinhole, prior: Prior) -> bool:
    variance = camera.covariance[6, 6] + prior.sigma**2
    return bool((camera.inverse_focal - prior.mean) ** 2 > _SIGNIFICANT / 2 * variance)
