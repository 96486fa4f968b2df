"""Averages that numpy lacks."""

import numpy as np

from roboyard_core.arrays import Array


def rms(values: Array) -> float:
    """The root of the mean square of all the values."""
    return float(np.sqrt(np.mean(np.square(values))))
