"""Strokes. A stroke is one pen-down movement: an array with a row per knot, joined linearly.

Its columns are those of `roboyard_interfaces/BrushStroke`, in the sheet's frame. A negative depth
is the tip's height above the paper.
"""

import itertools

import numpy as np

from roboyard_core.arrays import Array
from roboyard_delta.brush import Brush
from roboyard_motion.polyline import interpolate

SHEET = "sheet"  # the frame
COLUMNS = ("x", "y", "depth", "pan", "tilt")
X, Y, DEPTH, PAN, TILT = range(5)


def subdivide(stroke: Array, step: float, turn: float) -> Array:
    """The same stroke with knots added, so that none moves over `step` m or `turn` rad."""
    change = np.diff(stroke, axis=0)
    distance = np.linalg.norm(change[:, :PAN], axis=1)
    angle = np.abs(change[:, PAN:]).max(axis=1, initial=0)
    parts = np.ceil(np.maximum(distance / step, angle / turn)).astype(int).clip(1)
    stations = np.concatenate([[0], np.cumsum(parts)])
    return interpolate(np.arange(stations[-1] + 1), stations, stroke)


def split_turns(stroke: Array, span: float) -> list[Array]:
    """Pieces whose pan stays within `span` rad. Each starts at the knot where the last ended."""
    if np.ptp(stroke[:, PAN]) <= span:
        return [stroke]
    stroke = subdivide(stroke, np.inf, span / 4)
    cuts, low, high = [0], np.inf, -np.inf
    for index, pan in enumerate(stroke[:, PAN]):
        low, high = min(low, pan), max(high, pan)
        if high - low > span:
            cuts.append(index - 1)
            low, high = sorted((stroke[index - 1, PAN], pan))
    return [stroke[start : end + 1] for start, end in itertools.pairwise([*cuts, len(stroke)])]


def roots_of(knots: Array, brush: Brush) -> Array:
    """Where the brush's root is at each knot, in the sheet's frame."""
    x, y, depth, pan, tilt = knots.T
    height = brush.length * np.cos(tilt) - depth
    lean = height * np.tan(tilt)
    return np.column_stack([x - lean * np.cos(pan), y - lean * np.sin(pan), height])


def knots_of(roots: Array, pan: Array, tilt: Array, brush: Brush) -> Array:
    """The inverse of `roots_of`."""
    x, y, height = roots.T
    lean, depth = height * np.tan(tilt), brush.length * np.cos(tilt) - height
    return np.column_stack([x + lean * np.cos(pan), y + lean * np.sin(pan), depth, pan, tilt])


def pressed_runs(knots: Array) -> list[Array]:
    """The strokes in a brush's whole motion: each run of knots that touch the paper."""
    edges = np.flatnonzero(np.diff(knots[:, DEPTH] > 0, prepend=False, append=False))
    runs = [knots[start:end].copy() for start, end in edges.reshape(-1, 2)]
    for run in runs:
        run[:, PAN] = np.unwrap(run[:, PAN])
    return runs
