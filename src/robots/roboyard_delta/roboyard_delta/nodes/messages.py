"""Strokes as ROS messages."""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_delta.strokes import COLUMNS
from roboyard_interfaces.msg import BrushStroke


def to_message(stroke: Array) -> BrushStroke:
    return BrushStroke(**dict(zip(COLUMNS, stroke.T.tolist(), strict=True)))


def to_stroke(message: BrushStroke) -> Array:
    columns = [getattr(message, name) for name in COLUMNS]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"A stroke needs as many values in each of {', '.join(COLUMNS)}.")
    return np.column_stack(columns)
