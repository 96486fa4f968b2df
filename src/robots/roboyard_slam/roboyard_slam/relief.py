"""A depth picture as small pieces of planes, and how well a motion lays one such on another."""

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_slam import depth
from roboyard_slam.readings import Frame
from roboyard_slam.registration import Fit, as_transform

_BLOCK = 4  # px along each side of a piece
_BENT = 1.5  # times the noise of a pixel, that a piece may lie off its neighbours' plane
_APART = 5.0  # deviations, beyond which two pieces are of different things
_WEAK = 0.005  # of the firmest direction's information; noise in the planes alone gives as much
_STEPS, _SETTLED = 8, 2e-4


class Relief:
    def __init__(self, frame: Frame, depth_noise: float) -> None:
        small = depth.resized(frame, max(frame.depth.shape[1] // _BLOCK, 1))
        size = small.depth.shape[::-1]
        inverse = cv2.resize(depth.inverse(frame.depth), size, interpolation=cv2.INTER_AREA)
        bent = np.abs(cv2.blur(np.nan_to_num(inverse), (3, 3)) - inverse) > _BENT * depth_noise
        inverse[bent] = np.nan
        self._lens = small.lens
        self._grid = depth.rays(small) / inverse[..., None]
        self._points = self._grid[np.isfinite(self._grid[..., 2])].astype(float)
        self._noise = depth_noise * np.sqrt(2) / _BLOCK  # between two pieces
        across, down = (cv2.Sobel(self._grid, -1, dx, 1 - dx) for dx in (1, 0))
        normals = np.cross(across, down)
        # A plane is the points whose dot product with this is 1.
        with np.errstate(all="ignore"):
            self._planes = normals / np.einsum("ijk,ijk->ij", normals, self._grid)[..., None]

    def refine(self, new: "Relief", fit: Fit) -> Fit:
        """The surfaces settle what they can, and the features of `fit` the rest.

        The covariance is left as it is, since a real camera's errors of depth do not average out.
        """
        prior = np.linalg.inv(fit.covariance)
        change = np.zeros(6)
        for _ in range(_STEPS):
            information, gradient = self._equations(new, fit.transform @ as_transform(change))
            step = np.linalg.solve(information + prior, gradient - prior @ change)
            change += step
            if np.abs(step).max() < _SETTLED:
                break
        return fit._replace(transform=fit.transform @ as_transform(change))

    def _equations(self, new: "Relief", transform: Array) -> tuple[Array, Array]:
        """Point-to-plane ICP's normal equations, for a turn and a shift in the new frame."""
        rotation = transform[:3, :3]
        moved = new._points @ rotation.T + transform[:3, 3]
        with np.errstate(all="ignore"):
            x, y = np.rint(self._lens.project(moved)).T
        rows, columns = self._grid.shape[:2]
        seen = (moved[:, 2] > 0) & (x > 0) & (x < columns - 1) & (y > 0) & (y < rows - 1)
        planes = self._planes[y[seen].astype(int), x[seen].astype(int)].astype(float)
        moved, points = moved[seen], new._points[seen]
        scale = 1 / (moved[:, 2] * self._noise)
        errors = (1 - np.einsum("ni,ni->n", planes, moved)) * scale
        near = np.abs(errors) < _APART
        pushes = planes[near] @ rotation * scale[near, None]
        jacobians = np.hstack([np.cross(points[near], pushes), pushes])
        weighted = jacobians.T / (1 + errors[near] ** 2 / 4)  # Cauchy's loss
        return _without_weak_directions(weighted @ jacobians, weighted @ errors[near])


def _without_weak_directions(information: Array, gradient: Array) -> tuple[Array, Array]:
    """Along a corridor, say, the surfaces would pull at random."""
    strengths, directions = np.linalg.eigh(information)
    kept = strengths**2 / (strengths**2 + (_WEAK * strengths[-1]) ** 2 + 1e-12)
    keep = directions * kept @ directions.T
    return keep @ information, keep @ gradient
