"""Poses, twists and scans in the plane."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array

Twist = tuple[float, float, float]  # forward, left and turn


class Pose(NamedTuple):
    """Also the transform into its parent's frame. The yaw is not wrapped, so that turns add up."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, step: tuple[float, float, float]) -> "Pose":
        """Where `step`, given in this pose's frame, leads."""
        (x, y, yaw), (forward, left, turn) = self, step
        cos, sin = math.cos(yaw), math.sin(yaw)
        return Pose(x + cos * forward - sin * left, y + sin * forward + cos * left, yaw + turn)

    def to(self, other: "Pose") -> "Pose":
        """`other` as seen from here, by the shorter turn."""
        x, y, yaw = self
        x, y, cos, sin = other.x - x, other.y - y, math.cos(yaw), math.sin(yaw)
        return Pose(cos * x + sin * y, cos * y - sin * x, wrap(other.yaw - yaw))

    def inverse(self) -> "Pose":
        return self.to(Pose())

    def along(self, twist: Iterable[float], duration: float = 1.0) -> "Pose":
        """After moving at a constant twist, on the exact arc."""
        forward, left, turn = twist
        forward, left, turn = forward * duration, left * duration, turn * duration
        half = turn / 2
        chord = math.sin(half) / half if half else 1.0
        cos, sin = chord * math.cos(half), chord * math.sin(half)
        return self.then((cos * forward - sin * left, sin * forward + cos * left, turn))

    def place(self, points: Array) -> Array:
        """Rows of x and y, from this pose's frame into its parent's."""
        placed = np.ascontiguousarray(points, float).view(complex) * cmath.rect(1.0, self.yaw)
        placed += complex(self.x, self.y)
        return placed.view(float)

    @property
    def distance(self) -> float:
        return math.hypot(self.x, self.y)


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


class Scan(NamedTuple):
    """From the origin of the frame whose pose is sought."""

    ranges: Array
    first: float
    step: float

    def thinned(self, beams: int) -> "Scan":
        stride = max(len(self.ranges) // beams, 1)
        return Scan(np.ascontiguousarray(self.ranges[::stride]), self.first, self.step * stride)
