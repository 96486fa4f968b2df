"""A depth picture as small pieces of planes, and how well a motion lays one such on another."""

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_slam import depth
from roboyard_slam.readings import Frame
from roboyard_slam.registration import Fit, as_transform

_BLOCK = 4  # px along each side of a piece
_BENT = 1.5  # times the noise of a pixel, that a piece may lie off its neighbours' plane
_APART = 5.0  # deviations, beyond which two pieces are of different things
_WEAK = 0.005  # of the firmest direction's information; noise in the planes alone gives as much
_TREMOR = 0.005  # rad that a hand may turn between a colour picture and its depth
_STEPS, _SETTLED = 8, 2e-4
_TURNS = np.diag([1.0, 1, 1, 0, 0, 0])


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

        Colour and depth are seldom of one instant, so the depth may be turned against the colour.
        It is allowed as much of that as it shows, which in a camera that takes both at once is
        none. The covariance is left as it is, since real errors of depth do not average out.
        """
        of_depth, tremor = np.zeros(6), _TREMOR**2
        for _ in range(_STEPS):
            prior = np.linalg.inv(fit.covariance + tremor * _TURNS)
            information, gradient = self._equations(new, fit.transform @ as_transform(of_depth))
            step = np.linalg.solve(information + prior, gradient - prior @ of_depth)
            of_depth += step
            of_colour = fit.covariance @ prior @ of_depth
            tremor = np.mean(np.square(of_depth - of_colour)[:3])
            if np.abs(step).max() < _SETTLED:
                break
        return fit._replace(transform=fit.transform @ as_transform(of_colour))

    def _equations(self, new: "Relief", transform: Array) -> tuple[Array, Array]:
        """Point-to-plane ICP's normal equations, for a turn and a shift in the new frame."""
        rotation = transform[:3, :3].copy()
        moved = new._points @ rotation.T + transform[:3, 3]
        with np.errstate(all="ignore"):
            pixels = np.rint(self._lens.project(moved))
        sums = _point_to_plane(self._planes, pixels, moved, new._points, rotation, self._noise)
        return _without_weak_directions(sums[:, :6], sums[:, 6])


def compile_kernel() -> None:
    """Now, so that no frame has to wait for it."""
    none = np.empty((0, 3))
    _point_to_plane(np.empty((1, 1, 3), np.float32), none, none, none, np.eye(3), 1.0)


@compiled()
def _point_to_plane(
    planes: Array, pixels: Array, moved: Array, points: Array, rotation: Array, noise: float
) -> Array:
    """JᵀJ beside Jᵀr, of `points` which, once `moved`, meet the planes at these `pixels`."""
    sums, row = np.zeros((6, 7)), np.empty(7)
    for i in range(len(points)):
        x, y = pixels[i, 0], pixels[i, 1]
        if not (moved[i, 2] > 0 and 0 < x < planes.shape[1] - 1 and 0 < y < planes.shape[0] - 1):
            continue
        plane, scale = planes[int(y), int(x)], 1 / (moved[i, 2] * noise)
        a, b, c = plane[0], plane[1], plane[2]
        row[6] = (1 - a * moved[i, 0] - b * moved[i, 1] - c * moved[i, 2]) * scale
        if not abs(row[6]) < _APART:
            continue
        for k in range(3):
            row[3 + k] = (a * rotation[0, k] + b * rotation[1, k] + c * rotation[2, k]) * scale
        row[0] = points[i, 1] * row[5] - points[i, 2] * row[4]
        row[1] = points[i, 2] * row[3] - points[i, 0] * row[5]
        row[2] = points[i, 0] * row[4] - points[i, 1] * row[3]
        trust = 1 / (1 + row[6] ** 2 / 4)  # Cauchy's loss
        for j in range(6):
            for k in range(7):
                sums[j, k] += trust * row[j] * row[k]
    return sums


def _without_weak_directions(information: Array, gradient: Array) -> tuple[Array, Array]:
    """Along a corridor, say, the surfaces would pull at random."""
    strengths, directions = np.linalg.eigh(information)
    kept = strengths**2 / (strengths**2 + (_WEAK * strengths[-1]) ** 2 + 1e-12)
    keep = directions * kept @ directions.T
    return keep @ information, keep @ gradient
