"""The droplet that a pressed brush leaves, and the ink that joins two droplets.

From Chien, Hsu, Yu, Wang and Hsu, equations (1) to (11), with (3) corrected: see docs/delta.md.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq

from roboyard_core.arrays import Array
from roboyard_motion.description import Description

_HEAD_ANGLES = np.linspace(np.pi / 2, 3 * np.pi / 2, 17)


class Footprint(NamedTuple):
    """A half ellipse and a triangle, measured from where the brush's axis meets the paper."""

    half_width: Array  # the paper's l_mr
    head: Array  # l_me
    tail: Array  # l_sm


@dataclass(frozen=True)
class Brush:
    """A cone of hair, in m. The scales are what calibration finds a real brush to differ by."""

    radius: float
    length: float
    width_scale: float = 1.0
    tail_scale: float = 1.0

    @classmethod
    def from_description(cls, description: Description) -> Self:
        shape = "link[@name='brush']/visual/geometry/cylinder"
        return cls(*(float(description.numbers(shape, size)[0]) for size in ("radius", "length")))

    def footprint(self, depth: Array | float, tilt: Array | float = 0.0) -> Footprint:
        """All three lengths are proportional to `depth`, by which the tip is pressed in."""
        w, length = self.radius, self.length
        sin, cos = np.sin(tilt), np.cos(tilt)
        depth = np.maximum(depth, 0.0)
        rise = length * cos - w * sin
        tuft = np.sqrt(w**2 + length**2 - (2 * w * sin) ** 2)
        return Footprint(
            half_width=self.width_scale * depth * w / (length * cos),
            head=self.width_scale * depth * w / (cos * rise),
            tail=self.tail_scale * depth * (sin / cos + (w * cos - length * sin + tuft) / rise),
        )

    def deepest(self, tilt: Array | float = 0.0) -> Array:
        """The depth at which the ferrule meets the paper."""
        return self.length * np.cos(tilt) - self.radius * np.abs(np.sin(tilt))

    def droplets(self, knots: Array) -> Array:
        """The outline left at each of a stroke's knots, indexed by knot, vertex and x or y."""
        x, y, depth, pan, tilt = knots.T[..., None]
        half_width, head, tail = self.footprint(depth, tilt)
        along = np.hstack([head * np.cos(_HEAD_ANGLES), tail])
        across = np.hstack([half_width * np.sin(_HEAD_ANGLES), np.zeros_like(tail)])
        outlines = x + 1j * y + (along + 1j * across) * np.exp(1j * pan)
        return np.stack([outlines.real, outlines.imag], axis=-1)


class Ellipse(NamedTuple):
    x: float
    y: float
    along: float
    across: float
    turn: float = 0.0

    def reach(self, normal: Array | float) -> Array:
        """How far from the origin it extends in the direction at the angle `normal`."""
        local = normal - self.turn
        size = np.hypot(self.along * np.cos(local), self.across * np.sin(local))
        return self.x * np.cos(normal) + self.y * np.sin(normal) + size


def outer_tangents(first: Ellipse, second: Ellipse) -> list[tuple[float, float]]:
    """The paper's join: each line `x cos a + y sin a = c` as (a, c) with both ellipses behind it.

    Unlike the paper's `y = Mx + N`, this form holds vertical lines and admits no inner tangent.
    There are none if one ellipse contains the other. Ink is rendered as the convex hull of
    successive droplets, whose sides are these lines.
    """

    def gap(normal: Array | float) -> Array:
        return first.reach(normal) - second.reach(normal)

    normals = np.linspace(0, 2 * np.pi, 361) + 0.001  # off the axes, where tangents often lie
    crossings = np.flatnonzero(np.diff(gap(normals) > 0))
    found = [brentq(gap, normals[i], normals[i + 1], xtol=1e-14) for i in crossings]
    return [(normal, float(first.reach(normal))) for normal in found]
