"""A camera's intrinsics, in the two models that ROS and OpenCV share.

Points are in the optical frame of REP 103: x right, y down, z forward. The centre of the top left
pixel is (0, 0).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array

PLUMB_BOB, RATIONAL, EQUIDISTANT = "plumb_bob", "rational_polynomial", "equidistant"
COEFFICIENTS = {PLUMB_BOB: 5, RATIONAL: 8, EQUIDISTANT: 4}
_NEWTON_STEPS, _CLOSE, _NUDGE = 30, 1e-11, 1e-7


@dataclass(frozen=True)
class Lens:
    """`distortion` is k1, k2, p1, p2, k3 (and k4 to k6), or k1 to k4 for a fisheye."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = (0.0,) * 5
    model: str = PLUMB_BOB

    @property
    def matrix(self) -> Array:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]], float)

    def project(self, points: Array) -> Array:
        """The pixels of points that lie in front of the camera."""
        bent = self._distort((points[..., 0] + 1j * points[..., 1]) / points[..., 2])
        return np.stack([self.fx * bent.real + self.cx, self.fy * bent.imag + self.cy], axis=-1)

    def rays(self, pixels: Array) -> Array:
        """For each pixel, the point at z = 1 that it shows. NaN where the model has none."""
        bent = (pixels[..., 0] - self.cx) / self.fx + 1j * (pixels[..., 1] - self.cy) / self.fy
        point = bent
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                here = self._distort(point)
                lacking = bent - here
                if not (np.abs(lacking) > _CLOSE).any():
                    break
                a, b = ((self._distort(point + _NUDGE * d) - here) / _NUDGE for d in (1, 1j))
                step = (lacking.conj() * b).imag + 1j * (a.conj() * lacking).imag
                point = point + step / (a.conj() * b).imag
            # Far out a polynomial folds back, and has roots on the opposite side.
            found = (np.abs(lacking) <= _CLOSE) & ((point * bent.conj()).real >= 0)
        rays = np.stack([point.real, point.imag, np.ones(point.shape)], axis=-1)
        return np.where(found[..., None], rays, np.nan)

    def _distort(self, point: Array) -> Array:
        """Takes and gives x + iy."""
        squared = point.real**2 + point.imag**2
        if self.model == EQUIDISTANT:
            radius = np.maximum(np.sqrt(squared), 1e-12)
            angle = np.arctan(radius)
            return point * angle / radius * _series(self.distortion, angle**2)
        k1, k2, p1, p2, k3, *below = self.distortion
        radial = _series((k1, k2, k3), squared) / _series(below, squared)
        tilt = p2 + 1j * p1
        return point * radial + 2 * squared * tilt + point**2 * tilt.conjugate()


def _series(factors: Sequence[float], x: Array) -> Array | float:
    """1 + a x + b x² and so on. On a few points, `np.polyval` takes several times as long."""
    total: Array | float = 0.0
    for factor in reversed(factors):
        total = (total + factor) * x
    return total + 1
