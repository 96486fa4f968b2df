"""Calibration from a sheet of test dabs.

A droplet shows where the brush was, where it pointed and, by its size, how deep it was pressed.
So a picture of the sheet is the only sensor needed.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_delta.brush import Brush
from roboyard_delta.calibration import WARP_POWERS, Calibration
from roboyard_delta.machine import Machine
from roboyard_delta.photo import SheetPhoto
from roboyard_delta.strokes import DEPTH, PAN, TILT

_GRID = 5
_REACH = 0.92  # of the sheet
_PRESSES = (0.375, 0.625)  # of the brush's length: far from both missing and bottoming out
_NOISE = np.array([5e-5, 5e-5, 0.005, 2e-5, 7e-5])  # σ of each column of `_features`
_WORST_MISS = 5e-4  # m, RMS
_LEAST_CONTRAST = 0.25
# σ of each parameter before the dabs are seen. These decide where two explain the dabs alike.
_WARP_SPREAD = [1e-3 if sum(powers) < 2 else 3e-4 for powers in WARP_POWERS]
_SPREAD: dict[str, float | list[float]] = {
    "homing": [0.02] * 5,
    "paper_height": 0.005,
    "paper_slope": [0.005] * 2,
    "runout": 0.002,
    "width_scale": 0.3,
    "tail_scale": 0.3,
    "warp_x": _WARP_SPREAD,
    "warp_y": _WARP_SPREAD,
    "warp_z": [1e-6 if sum(powers) < 2 else 3e-4 for powers in WARP_POWERS],  # else the paper's
}


class Fit(NamedTuple):
    """The misses are the RMS distance of the dabs from where the model puts them, in m."""

    calibration: Calibration
    miss_before: float
    miss_after: float


def pattern(machine: Machine) -> Array:
    """A knot for each dab. They are painted without any calibration."""
    steps = np.linspace(-1, 1, _GRID) * _REACH * machine.delta.sheet_size / 2
    places = [(x, y) for row, y in enumerate(steps) for x in steps[:: -1 if row % 2 else 1]]
    order = np.arange(len(places))
    # The pan sweeps to and fro, at a period that matches neither the rows nor the presses.
    pans = np.pi / 2 * (np.abs(order % 14 - 7) - 3.5)
    depths = machine.nominal_brush.length * np.take(_PRESSES, order % 2)
    return np.column_stack([places, depths, pans, np.zeros(len(places))])


def calibrate(machine: Machine, photo: SheetPhoto) -> Fit:
    """Fit a calibration to a picture of the `pattern`."""
    machine = machine.calibrated(Calibration())
    dabs = pattern(machine)
    readings = machine.readings(dabs)
    expected = _features(dabs, machine.brush)
    seen = np.array([_measure(photo, x, y, machine.brush) for x, y in expected[:, :2]])
    spread = np.hstack(list(_SPREAD.values()))

    def misses(scaled: Array) -> Array:
        trial = machine.calibrated(Calibration.model_construct(**_unpack(scaled * spread)))
        difference = _features(trial.knots(readings), trial.brush) - seen
        difference[:, 2] = np.angle(np.exp(1j * difference[:, 2]))
        return difference

    def rms(scaled: Array) -> float:
        return float(np.sqrt(np.mean(np.sum(misses(scaled)[:, [0, 1, 3, 4]] ** 2, axis=1))))

    none = np.zeros(len(spread))
    if np.median(np.abs(misses(none)[:, 2])) > 0.3:
        raise InputError(
            "The dabs point the wrong way. Is the sheet's top edge (+y) at the top of the picture?"
        )
    best = least_squares(
        lambda x: np.append(misses(x) / _NOISE, x), none, loss="soft_l1", f_scale=2
    ).x
    if rms(best) > _WORST_MISS:
        raise InputError(
            f"The dabs fit no calibration: they stay {rms(best) * 1e3:.1f} mm off. Check the "
            "sheet's corners in the picture, and the robot's dimensions."
        )
    return Fit(Calibration.parse(_unpack(best * spread), "The calibration"), rms(none), rms(best))


def _unpack(changes: Array) -> dict:
    """The values of a calibration that differs by `changes` from none."""
    ends = np.cumsum([np.size(spread) for spread in _SPREAD.values()])
    none = Calibration().model_dump()
    return {
        name: (none[name] + part.reshape(np.shape(none[name]))).tolist()
        for name, part in zip(_SPREAD, np.split(changes, ends[:-1]), strict=True)
    }


def _features(knots: Array, brush: Brush) -> Array:
    """For each droplet: its centroid, direction, mean width, and length.

    The length is √12 σ, that of an even bar with the same spread. Blur barely changes these.
    """
    half_width, head, tail = brush.footprint(np.maximum(knots[:, DEPTH], 1e-5), knots[:, TILT])
    area = np.pi / 2 * head + tail  # this and the moments are per half width
    centroid = (tail**2 - 2 * head**2) / 3 / area
    length = np.sqrt(12 * ((np.pi / 8 * head**3 + tail**3 / 6) / area - centroid**2))
    pan = knots[:, PAN]
    x, y = knots[:, 0] + centroid * np.cos(pan), knots[:, 1] + centroid * np.sin(pan)
    return np.column_stack([x, y, pan, half_width * area / length, length])


def _measure(photo: SheetPhoto, x: float, y: float, brush: Brush) -> list[float]:
    """The `_features` of the dab near (x, y)."""
    points, grey, pixel_area = photo.patch(x, y, brush.length)
    paper, ink = np.median(grey), ndimage.uniform_filter(grey, 3).min()
    blobs, _ = ndimage.label(grey < (paper + ink) / 2)
    blob = blobs == np.argmax(np.bincount(blobs.ravel(), minlength=2)[1:]) + 1
    is_cut = blob[[0, -1]].any() or blob[:, [0, -1]].any()
    if paper - ink < _LEAST_CONTRAST * paper or blob.sum() < 10 or is_cut:
        raise InputError(
            f"Found no whole dab near ({x:.3f}, {y:.3f}) m. The picture must show the sheet that "
            "`roboyard delta calibrate` painted, cropped to it or with --corners."
        )
    near = ndimage.binary_dilation(blob, iterations=5)
    cover = (paper - grey[near]) / (paper - np.percentile(grey[blob], 25))
    centroid = np.average(points[near], weights=cover)
    offsets = points[near] - centroid
    axis = np.sqrt(np.average(offsets**2, weights=cover))
    along = (offsets * np.conj(axis) / abs(axis)).real
    direction = np.angle(axis * np.sign(cover @ along**3))  # the tail is the thin, far end
    length = np.sqrt(12 * np.average(along**2, weights=cover))
    return [centroid.real, centroid.imag, direction, cover.sum() * pixel_area / length, length]
