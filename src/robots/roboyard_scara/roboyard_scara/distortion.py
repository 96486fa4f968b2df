"""Allowing for a lens's distortion, which none of the camera models has.

A short approach cannot tell distortion from perspective, so k1 is not fitted. But it must not be
taken for a bump, and what it may do at the target belongs in the predicted miss.
"""

from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_scara.pinhole import UNKNOWNS, Fit, Pinhole

_USUAL_K1 = 0.25  # σ; machine-vision lenses and webcams lie within about -0.4 to 0.1


class Distorted(NamedTuple):
    """A fit as it would be with k1 for an eighth unknown, to first order."""

    residuals: Array
    slopes: Array
    covariance: Array
    k1: float


def allow_for_distortion(fit: Fit, pixels: Array) -> Distorted:
    slopes = _with_k1(fit.camera, pixels, fit.slopes)
    jacobian = slopes.reshape(-1, UNKNOWNS + 1)
    information = jacobian.T @ jacobian / fit.variance
    information[:-1, :-1] = np.linalg.inv(fit.camera.covariance)  # which holds the fit's priors
    information[-1, -1] += _USUAL_K1**-2
    covariance = np.linalg.inv(information)
    step = covariance[-1] * (jacobian[:, -1] @ fit.residuals.ravel()) / fit.variance
    return Distorted(fit.residuals - slopes @ step, slopes, covariance, float(step[-1]))


def doubt_from_distortion(camera: Pinhole, distorted: Distorted, point: Array) -> Array:
    """The mean square, 2 x 2, of the error that leaving k1 out causes in a point's pixel."""
    variance = distorted.covariance[-1, -1]
    (error,) = _with_k1(camera, *camera.linearise(point[None])) @ distorted.covariance[-1]
    return np.outer(error, error) * (distorted.k1**2 + variance) / variance**2


def _with_k1(camera: Pinhole, pixels: Array, slopes: Array) -> Array:
    radial = pixels - camera.principal
    per_square = camera.inverse_focal**2 + camera.covariance[6, 6]  # the mean of 1/f²
    return np.dstack([slopes, radial * np.sum(radial**2, axis=1, keepdims=True) * per_square])
