"""Polylines: arrays with a row per point."""

import numpy as np

from roboyard_core.arrays import Array


def arc_lengths(points: Array) -> Array:
    """The distance along the line from its first point to each."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def interpolate(at: Array, stations: Array, rows: Array) -> Array:
    """`numpy.interp` for rows of several columns."""
    return np.column_stack([np.interp(at, stations, column) for column in rows.T])


def resample(points: Array, spacing: float) -> Array:
    """Evenly spaced points from end to end, at most `spacing` apart."""
    stations = arc_lengths(points)
    count = max(2, int(np.ceil(stations[-1] / spacing)) + 1)
    return interpolate(np.linspace(0, stations[-1], count), stations, points)
