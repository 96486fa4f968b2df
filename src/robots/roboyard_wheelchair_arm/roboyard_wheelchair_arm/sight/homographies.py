"""Homographies between two pictures of a plane."""

import cv2
import numpy as np

from roboyard_core.arrays import Array

LEAST_POINTS = 10
_SEEDS = 60  # points nearest the target, which decide what plane is meant
_TOLERANCE = 1.5  # px
_WIDTHS = (20.0, 15.0, 15.0)  # σ, beyond which a point has no say in each step of the fit
_UNIT = 300.0  # px


def carry(homography: Array, pixels: Array) -> Array:
    mapped = pixels @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / mapped[..., 2:]


def stretch(homography: Array, pixel: Array) -> Array:
    """The derivative of `carry` there, a 2 x 2 matrix."""
    weight = homography[2, :2] @ pixel + homography[2, 2]
    return (homography[:2, :2] - np.outer(carry(homography, pixel), homography[2, :2])) / weight


def zoom(homography: Array, pixel: Array) -> float:
    """By how much it enlarges lengths there; 0 if it mirrors."""
    return float(np.sqrt(max(np.linalg.det(stretch(homography, pixel)), 0)))


def shift(by: Array) -> Array:
    return np.array([[1, 0, by[0]], [0, 1, by[1]], [0, 0, 1]], float)


def consensus(before: Array, after: Array, tolerance: float) -> tuple[Array, Array] | None:
    """The homography by RANSAC and the pairs that agree with it, if they are enough."""
    if len(before) < LEAST_POINTS:
        return None
    homography, agreeing = cv2.findHomography(before, after, cv2.RANSAC, tolerance, maxIters=500)
    if homography is None or agreeing.sum() < LEAST_POINTS:
        return None
    return homography, agreeing.ravel() > 0


def panel_homography(before: Array, after: Array, sureness: Array, target: Array) -> Array | None:
    """Of the plane that `target` is on, though another may fill more of the picture.

    `sureness` turns the error of each pixel `after` into σ.
    """
    seeds = np.argsort(np.linalg.norm(before - target, axis=1))[:_SEEDS]
    if not (found := consensus(before[seeds], after[seeds], _TOLERANCE)):
        return None
    homography = found[0]
    for width in _WIDTHS:
        carried = carry(homography, before)
        errors = (sureness @ (after - carried)[..., None])[..., 0]
        weights = np.maximum(1 - np.sum(errors**2, axis=1, keepdims=True) / width**2, 0)  # Tukey's
        rows = (weights[..., None] * sureness @ _derivatives(carried)).reshape(-1, 8)
        step = np.linalg.solve(_curvature(rows), (weights * errors).ravel() @ rows)
        change = np.eye(3) + np.append(step, 0).reshape(3, 3)
        homography = change * np.outer([_UNIT, _UNIT, 1], [1 / _UNIT, 1 / _UNIT, 1]) @ homography
    return homography / homography[2, 2]


def on_plane(homography: Array, before: Array, after: Array) -> Array:
    return np.linalg.norm(carry(homography, before) - after, axis=1) < _TOLERANCE


def deviation(pixels: Array, sureness: Array, target: Array) -> float:
    """σ in px at `target` of a homography through `pixels`."""
    rows, at = (sureness @ _derivatives(pixels)).reshape(-1, 8), _derivatives(target[None])[0]
    return float(np.sqrt(abs(np.trace(at @ np.linalg.solve(_curvature(rows), at.T)))))


def _derivatives(pixels: Array) -> Array:
    """Of each pixel, by the eight numbers of a homography near the identity that acts on _UNITs."""
    x, y = pixels.T / _UNIT
    one, zero = np.ones_like(x), np.zeros_like(x)
    across = [x, y, one, zero, zero, zero, -x * x, -x * y]
    down = [zero, zero, zero, x, y, one, -x * y, -y * y]
    return _UNIT * np.array([across, down]).transpose(2, 0, 1)


def _curvature(rows: Array) -> Array:
    return rows.T @ rows + 1e-3 * np.eye(8)
