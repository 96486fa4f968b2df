"""A pinhole camera of seven parameters, fitted to where it saw the tool.

With q = R (point - pivot), its pixel is  principal + (s q_xy + offset) / (1 + s q_z / f).
The unknowns are R, the scale s, the offset, and 1/f. So the paper's camera is the regular case
1/f = 0, and a short approach, which shows little perspective, still gives a well-posed fit.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array

UNKNOWNS = 7
USUAL_NOISE = 0.25  # px
_NOISE_WEIGHT = 4  # the usual noise counts as this many residuals, for when there are few
_MOST_STEPS, _CLOSE = 30, 1e-3


class Prior(NamedTuple):
    """A belief about 1/f, in 1/px."""

    mean: float
    sigma: float

    @classmethod
    def vague(cls, width: float) -> Self:
        """From the longest lens to a view about 75° wide, within two σ."""
        return cls(0.5 / width, 0.5 / width)

    def cost(self, inverse_focal: float) -> float:
        return ((inverse_focal - self.mean) / self.sigma) ** 2


@dataclass(frozen=True)
class Pinhole:
    """`covariance` is that of a small turn about the camera's axes, ln s, the offset and 1/f."""

    principal: Array
    pivot: Array
    rotation: Array
    scale: float  # px/m
    offset: Array
    inverse_focal: float
    covariance: Array

    @property
    def projection(self) -> Array:
        """The 3 x 4 matrix from a point to its pixel."""
        rows = self.scale * self.rotation * [[1], [1], [self.inverse_focal]]
        matrix = np.column_stack([rows, [*self.offset, 1] - rows @ self.pivot])
        matrix[:2] += np.outer(self.principal, matrix[2])
        return matrix

    def linearise(self, points: Array) -> tuple[Array, Array]:
        """Each point's pixel, and the 2 x 7 slopes of that by the unknowns."""
        x, y, z = self.scale * self.rotation @ (points - self.pivot).T
        g = self.inverse_focal
        depth, zero, one = 1 + g * z, np.zeros_like(z), np.ones_like(z)
        seen = (np.array([x, y]) + self.offset[:, None]) / depth
        of_numerator = np.array(
            [[zero, z, -y, x, one, zero, zero], [-z, zero, x, y, zero, one, zero]]
        )
        of_depth = np.array([g * y, -g * x, zero, g * z, zero, zero, z])
        slopes = (of_numerator - seen[:, None] * of_depth) / depth
        return seen.T + self.principal, slopes.transpose(2, 0, 1)

    def predict(self, point: Array) -> tuple[Array, Array]:
        """A point's pixel, and its covariance."""
        (pixel,), (slopes,) = self.linearise(point[None])
        return pixel, slopes @ self.covariance @ slopes.T

    def stepped(self, step: Array) -> Self:
        return dataclasses.replace(
            self,
            rotation=Rotation.from_rotvec(step[:3]).as_matrix() @ self.rotation,
            scale=self.scale * float(np.exp(step[3])),
            offset=self.offset + step[4:6],
            inverse_focal=self.inverse_focal + float(step[6]),
        )


class Fit(NamedTuple):
    camera: Pinhole
    residuals: Array  # px, seen less fitted
    slopes: Array
    variance: float  # px², of each coordinate of a sample


def starts(points: Array, pixels: Array, principal: Array) -> list[Pinhole]:
    """Cameras without perspective from which to fit. The points must not lie on one line.

    Points in one plane look the same to a camera and to its mirror image in that plane. So unless
    they clearly leave their plane, there is a start for each.
    """
    pivot, middle = points.mean(axis=0), pixels.mean(axis=0)
    _, spreads, axes = np.linalg.svd(points - pivot, full_matrices=False)
    affine = np.linalg.lstsq((points - pivot) @ axes.T, pixels - middle, rcond=1e-9)[0].T
    left, (scale, squeezed), _ = np.linalg.svd(affine[:, :2])
    guesses = [affine]
    if spreads[2] * scale < 30 * USUAL_NOISE:
        lean = np.sqrt(scale**2 - squeezed**2) * left[:, 1]
        guesses = [np.column_stack([affine[:, :2], side * lean]) for side in (1, -1)]
    cameras = []
    for guess in guesses:
        left, scales, right = np.linalg.svd(guess @ axes, full_matrices=False)
        rotation = np.array([*(rows := left @ right), np.cross(*rows)])
        unknown = np.zeros((UNKNOWNS, UNKNOWNS))
        cameras.append(
            Pinhole(principal, pivot, rotation, scales.mean(), middle - principal, 0.0, unknown)
        )
    return cameras


def fit(points: Array, pixels: Array, start: Pinhole, prior: Prior) -> Fit:
    """Gauss-Newton, with the noise of the samples taken from what the fit leaves of them."""
    camera = dataclasses.replace(start, inverse_focal=prior.mean)
    freedom = pixels.size - UNKNOWNS + _NOISE_WEIGHT
    # Where the samples say nothing of a turn or of the scale, this keeps them finite.
    belief = np.diag([1, 1, 1, 1, 0, 0, prior.sigma**-2])
    fitted, slopes = camera.linearise(points)
    for _ in range(_MOST_STEPS):
        residuals, jacobian = pixels - fitted, slopes.reshape(-1, UNKNOWNS)
        # Less 2, for the variance of Student's t.
        variance = (np.sum(residuals**2) + _NOISE_WEIGHT * USUAL_NOISE**2) / (freedom - 2)
        covariance = np.linalg.inv(jacobian.T @ jacobian / variance + belief)
        best = Fit(dataclasses.replace(camera, covariance=covariance), residuals, slopes, variance)
        pull = jacobian.T @ residuals.ravel() / variance
        pull[6] += (prior.mean - camera.inverse_focal) / prior.sigma**2
        step = covariance @ pull
        step /= max(1, 3 * np.abs(step[:4]).max())
        cost = np.sum(residuals**2) / variance + prior.cost(camera.inverse_focal)
        while step @ pull > _CLOSE:
            camera = best.camera.stepped(step)
            fitted, slopes = camera.linearise(points)
            if np.sum((pixels - fitted) ** 2) / variance + prior.cost(camera.inverse_focal) < cost:
                break
            step /= 2
        else:
            break
    return best
