"""Fitting a lens to views of a flat board, by OpenCV."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_vision.boards import View
from roboyard_vision.lens import EQUIDISTANT, PLUMB_BOB, Lens

FEWEST_VIEWS = 3
_LEAST_TILT = np.radians(8)
_FISHEYE_GUESSES = (0.3, 0.45, 0.8)  # focal lengths, in widths of the picture
_CONVERGED = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_MAX_ITER, 100, 1e-10)


@dataclass(frozen=True)
class Calibration:
    lens: Lens
    residuals: list[Array]  # px, seen less fitted, for each corner of each view
    normals: Array  # of the board in each view

    @property
    def rms(self) -> float:
        """Of the distances in pixels, as OpenCV and ROS report it."""
        return rms_of(np.vstack(self.residuals))


def rms_of(residuals: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(residuals**2, axis=1))))


def calibrate(views: Sequence[View], width: int, height: int, fisheye: bool = False) -> Calibration:
    """Needs `FEWEST_VIEWS`."""
    fits = []
    for solver in _solvers(views, (width, height), fisheye):
        with contextlib.suppress(cv2.error):
            fits.append(_assess(views, width, height, fisheye, *solver()[1:]))
    fits = [fit for fit in fits if np.isfinite(fit.rms) and fit.lens.fx > 0]
    if not fits:
        raise RoboyardError("No lens fits these photos. Take more, tilted in several directions.")
    best = min(fits, key=lambda fit: fit.rms)
    if np.abs(best.normals @ best.normals.T).min() > np.cos(_LEAST_TILT):
        raise InputError(
            "The board faces the same way in every photo, which leaves the focal length open. "
            "Tilt it by 20° to 45°, in several directions."
        )
    return best


def _solvers(views: Sequence[View], size: tuple[int, int], fisheye: bool) -> Iterator[Any]:
    kind = np.float64 if fisheye else np.float32
    points, pixels = (
        [rows[None].astype(kind) for rows in side] for side in zip(*views, strict=True)
    )
    if not fisheye:
        yield lambda: cv2.calibrateCamera(points, pixels, size, None, None, criteria=_CONVERGED)
        return
    # OpenCV 5 moved these flags, and gave them other values.
    home = cv2.fisheye if hasattr(cv2.fisheye, "CALIB_FIX_SKEW") else cv2
    flags = home.CALIB_USE_INTRINSIC_GUESS | home.CALIB_RECOMPUTE_EXTRINSIC | home.CALIB_FIX_SKEW
    # From its own guess, this solver often ends in a wrong minimum.
    for focal in np.multiply(_FISHEYE_GUESSES, max(size)):
        guess = Lens(*size, focal, focal, size[0] / 2, size[1] / 2).matrix
        yield lambda guess=guess: cv2.fisheye.calibrate(
            points, pixels, size, guess, np.zeros(4), flags=flags, criteria=_CONVERGED
        )


def _assess(
    views: Sequence[View],
    width: int,
    height: int,
    fisheye: bool,
    matrix: Array,
    distortion: Array,
    turns: Sequence[Array],
    shifts: Sequence[Array],
) -> Calibration:
    (fx, _, cx), (_, fy, cy), _ = matrix.tolist()
    model = EQUIDISTANT if fisheye else PLUMB_BOB
    lens = Lens(width, height, fx, fy, cx, cy, tuple(distortion.ravel().tolist()), model)
    rotations = Rotation.from_rotvec(np.reshape(turns, (-1, 3))).as_matrix()
    residuals = [
        view.pixels - lens.project(view.points @ rotation.T + np.ravel(shift))
        for view, rotation, shift in zip(views, rotations, shifts, strict=True)
    ]
    return Calibration(lens, residuals, rotations[:, :, 2])
