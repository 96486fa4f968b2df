"""Corners, and following them by Lucas-Kanade whatever the lighting."""

import cv2
import numpy as np

from roboyard_core.arrays import Array

WINDOW = 16  # px
GREY = 128  # of an even picture where it shows nothing
_LOGARITHM = np.round(90 * np.log1p(np.arange(256) / 16)).astype(np.uint8)
_SHADING = (95, 95)  # px; what changes more slowly is lighting
_WEAKEST_CORNER = 2.5e-5  # the smaller eigenvalue, in OpenCV's units; noise stays below
_LEAST_LIKENESS, _TWIN_LIKENESS = 0.75, 0.85  # correlations
_MOST_RIVALS = 1500
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02)
_SIDE, _STEP = 9, 2  # a patch's samples, and px between them
_PATCH = _STEP * (np.indices((_SIDE, _SIDE), np.float32).reshape(2, -1) - _SIDE // 2)
_NOISE_SPREAD = 6.0  # samples over which two patches differ in one way
_FINEST = 0.1  # px; no σ is smaller


def even(grey: Array) -> Array:
    """The picture without its lighting, which is a factor and so an offset in the logarithm."""
    logarithm = cv2.LUT(cv2.GaussianBlur(grey, (5, 5), 1.0), _LOGARITHM)
    return cv2.addWeighted(logarithm, 1.0, cv2.blur(logarithm, _SHADING), -1.0, GREY)


def warp(picture: Array, homography: Array, size: tuple[int, int], outside: int = GREY) -> Array:
    return cv2.warpPerspective(picture, homography, size, borderValue=(outside,))


def corner_strength(picture: Array, usable: Array) -> Array:
    """At half the resolution; 0 where no corner is worth following."""
    strength = cv2.cornerMinEigenVal(cv2.pyrDown(picture), 5)
    peaks = (strength >= cv2.dilate(strength, np.ones((3, 3), np.uint8))) & (usable[::2, ::2] > 0)
    return np.where(peaks & (strength > _WEAKEST_CORNER), strength, 0)


def corners(strength: Array, cell: int, taken: Array) -> Array:
    """The best corner in each cell of `cell` px that holds none of the pixels `taken`.

    Faint texture thus counts as much as the bold outlines that all buttons share.
    """
    found = _ranked(strength)
    cells = np.vstack([taken, found]) // cell @ (1, 1 << 16)
    first = np.unique(cells, return_index=True)[1]
    return found[first[first >= len(taken)] - len(taken)]


def follow(
    before: Array, after: Array, pixels: Array, guesses: Array, levels: int
) -> tuple[Array, Array, Array]:
    """Where the pixels of one picture are in another, which look the same there, and how surely.

    The last is a 2 x 2 matrix for each that turns an error into σ. On a button's rim it is large
    across the rim and nearly 0 along it. Its last row is the surest direction.
    """
    start = pixels.astype(np.float32)
    found, converged, _ = cv2.calcOpticalFlowPyrLK(
        before,
        after,
        start,
        guesses.astype(np.float32),
        winSize=(WINDOW, WINDOW),
        maxLevel=levels,
        criteria=_STOP,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        minEigThreshold=1e-6,
    )
    old, new = _standard(_patches(before, start)), _standard(_patches(after, found))
    likeness = np.mean(old * new, axis=(1, 2))
    # Slopes from two pictures, so that their noise does not pass for detail.
    structure = _slopes(old) @ _slopes(new).swapaxes(1, 2)
    strengths, directions = np.linalg.eigh((structure + structure.swapaxes(1, 2)) / 2)
    variances = _NOISE_SPREAD * 2 * (1 - likeness[:, None]) / np.maximum(strengths, 1e-9)
    sureness = directions.swapaxes(1, 2) / np.sqrt(abs(variances) + _FINEST**2)[..., None]
    is_same = (converged.ravel() > 0) & (likeness > _LEAST_LIKENESS)
    return found.astype(float), is_same, sureness


def contrast(picture: Array, pixels: Array) -> Array:
    """σ of the grey around each."""
    return _patches(picture, pixels.astype(np.float32)).std(axis=(1, 2))


def is_distinct(picture: Array, strength: Array, pixels: Array) -> Array:
    """Whether each corner is unlike every other corner of the picture, as a button's label is."""
    rivals = _ranked(strength)[:_MOST_RIVALS]
    own, others = (
        _standard(_patches(picture, each.astype(np.float32))).reshape(-1, _SIDE**2)
        for each in (pixels, rivals)
    )
    is_elsewhere = np.abs(pixels @ (1, 1j) - (rivals @ (1, 1j))[:, None]) > WINDOW
    return ~np.asarray((is_elsewhere & (others @ own.T > _TWIN_LIKENESS * _SIDE**2)).any(axis=0))


def is_blank(picture: Array) -> bool:
    return bool(
        cv2.resize(picture, None, fx=0.125, fy=0.125, interpolation=cv2.INTER_AREA).std() < 2
    )


def is_usable(usable: Array, pixels: Array) -> Array:
    """Whether each pixel lies in the picture, where `usable` is not 0."""
    inside = np.asarray(((pixels >= 0) & (pixels < usable.shape[::-1])).all(axis=-1))
    columns, rows = np.where(inside[..., None], pixels, 0).astype(int).T
    return inside & (usable[rows, columns] > 0)


def _ranked(strength: Array) -> Array:
    """The pixels of all corners, the strongest first."""
    rows, columns = np.nonzero(strength)
    return 2.0 * np.column_stack([columns, rows])[np.argsort(-strength[rows, columns])]


def _standard(patches: Array) -> Array:
    return patches / (patches.std(axis=(1, 2), keepdims=True) + 1e-3)


def _patches(picture: Array, pixels: Array) -> Array:
    """Around each pixel, less their means."""
    if not len(pixels):
        return np.zeros((0, _SIDE, _SIDE))
    columns, rows = pixels[:, :1] + _PATCH[1], pixels[:, 1:] + _PATCH[0]
    patches = cv2.remap(picture, columns, rows, cv2.INTER_LINEAR).astype(np.float32)
    return (patches - patches.mean(axis=1, keepdims=True)).reshape(-1, _SIDE, _SIDE)


def _slopes(patches: Array) -> Array:
    """For each patch, a row along x and a row along y."""
    falling = patches[:, 1:, 1:] - patches[:, :-1, :-1]
    rising = patches[:, :-1, 1:] - patches[:, 1:, :-1]
    slopes = np.stack([falling + rising, falling - rising], axis=1) / (2 * _STEP)
    return slopes.reshape(len(patches), 2, -1)
