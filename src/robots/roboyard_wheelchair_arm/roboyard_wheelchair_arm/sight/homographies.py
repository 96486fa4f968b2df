"""Homographies between two pictures of a plane."""

import cv2
import numpy as np

from roboyard_core.arrays import Array

LEAST_POINTS = 10
_SEEDS = 60  # points nearest the target, which decide what plane is meant
_TOLERANCE = 1.5  # px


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


def panel_homography(before: Array, after: Array, target: Array) -> Array | None:
    """Of the plane that `target` is on, though another may fill more of the picture."""
    seeds = np.argsort(np.linalg.norm(before - target, axis=1))[:_SEEDS]
    if not (found := consensus(before[seeds], after[seeds], _TOLERANCE)):
        return None
    homography = found[0]
    for _ in range(2):
        near = on_plane(homography, before, after)
        if near.sum() < LEAST_POINTS:
            return None
        if (homography := cv2.findHomography(before[near], after[near])[0]) is None:
            return None
    return homography


def on_plane(homography: Array, before: Array, after: Array) -> Array:
    return np.linalg.norm(carry(homography, before) - after, axis=1) < _TOLERANCE


def leverage(pixels: Array, target: Array) -> float:
    """By how much a homography through `pixels` multiplies their noise at `target`."""
    x, y = ((np.vstack([pixels, target]) - pixels.mean(axis=0)) / 100).T
    one, zero = np.ones_like(x), np.zeros_like(x)
    rows = np.array(
        [
            [x, y, one, zero, zero, zero, -x * x, -x * y],
            [zero, zero, zero, x, y, one, -x * y, -y * y],
        ]
    ).transpose(2, 0, 1)
    known = rows[:-1].reshape(-1, 8)
    spread = rows[-1] @ np.linalg.solve(known.T @ known + 1e-12 * np.eye(8), rows[-1].T)
    return float(np.sqrt(abs(np.trace(spread))))
