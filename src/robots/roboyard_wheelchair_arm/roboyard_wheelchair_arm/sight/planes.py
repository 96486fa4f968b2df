"""Planes through map points, and where a ray meets one: the paper's equations 5 to 7."""

from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError

_THINNEST = 0.05  # of their spread along a line: points that stray less from it fix no plane
_FLATTEST = np.sin(np.radians(5))  # a ray that meets a plane more flatly fixes no depth
_TRIMS = 2


class UnseenError(RoboyardError):
    """What the sensors gave does not tell. The message is for the operator."""


@dataclass(frozen=True, eq=False)
class Plane:
    """The points p with normal · p + offset = 0. The normal has length 1."""

    normal: Array
    offset: float

    @classmethod
    def of(cls, a: float, b: float, c: float, d: float) -> "Plane":
        """From equation 5, with the normal towards the origin."""
        size = np.copysign(np.linalg.norm([a, b, c]), d)
        return cls(np.array([a, b, c]) / size, float(d / size))

    def height(self, points: Array) -> Array:
        return points @ self.normal + self.offset

    def moved(self, transform: Array) -> "Plane":
        normal = transform[:3, :3] @ self.normal
        return Plane(normal, float(self.offset - normal @ transform[:3, 3]))

    def meet(self, ray: Array) -> Array:
        """The point on a ray from the origin: equations 6 and 7."""
        closing = -np.sign(self.offset) * (self.normal @ ray)
        if not closing > _FLATTEST * np.linalg.norm(ray):
            raise UnseenError("The surface is seen edge-on. Face it more squarely.")
        return ray * abs(self.offset) / closing


def fit_plane(points: Array) -> Plane:
    """Least squares by SVD, under |(a, b, c)| = 1."""
    if len(points) >= 3:
        middle = points.mean(axis=0)
        _, spreads, axes = np.linalg.svd(points - middle, full_matrices=False)
        if spreads[1] > _THINNEST * spreads[0]:
            a, b, c = axes[2]
            return Plane.of(a, b, c, -axes[2] @ middle)
    raise UnseenError("There is too little detail around the target to tell where its surface is.")


def fit_most(points: Array) -> tuple[Plane, Array]:
    """The plane of most of the points, and which they are."""
    plane, near = fit_plane(points), np.ones(len(points), bool)
    for _ in range(_TRIMS):
        heights = plane.height(points)
        strays = np.abs(heights - np.median(heights))
        near = strays <= 4.5 * np.median(strays) + 1e-9 * plane.offset  # three σ
        plane = fit_plane(points[near])
    return plane, near


def height_deviation(plane: Plane, points: Array, at: Array) -> float:
    """σ of the height at `at` of a plane that was fitted to `points`, with their own scatter."""
    middle = points.mean(axis=0)
    _, spreads, axes = np.linalg.svd(points - middle, full_matrices=False)
    leverage = 1 / len(points) + np.sum((axes[:2] @ (at - middle) / spreads[:2]) ** 2)
    variance = np.sum(plane.height(points) ** 2) / max(len(points) - 3, 1)
    return float(np.sqrt(variance * (1 + leverage)))
