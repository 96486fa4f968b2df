"""The corners of black squares on white, from lines fitted to their edges.

Blur rounds a corner off, which draws a corner detector inwards. It leaves the middle of a straight
edge where it is, and an edge has many more pixels.
"""

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens

_PLACES = 64  # along each edge
_ACROSS = np.linspace(-1, 1, 7)  # where the grey is read at each place, in reaches
_REACH = 3.0  # px to either side of an edge, once it is roughly known
_ROUNDS, _SETTLED = 8, 0.02  # at most, and the step in px that ends them
_STRAY = 0.3  # px off the line, at which a place counts half
_FEWEST_TRUE = 0.5  # of an edge's places must lie on it, or something hides it


def fit_squares(grey: Array, rough: Array, cells: int, lens: Lens | None) -> Array:
    """Better corners than `rough`, by square, clockwise corner and axis. NaN where none fit.

    The black border and the white around it are each at least one of a side's `cells` wide.
    """
    along = np.linspace(0.5 / cells, 1 - 0.5 / cells, _PLACES)
    ends = np.column_stack([1 - along, along])  # the share of an edge's two corners in each place
    sides = np.roll(rough, -1, axis=1) - rough
    normals = sides[..., ::-1] * [1, -1] / np.linalg.norm(sides, axis=2, keepdims=True)  # outward
    middles = rough + sides / 2
    half_cell = np.sum((middles - np.roll(middles, 2, axis=1)) * normals, axis=2) / cells / 2
    # A corner moves so as to follow both of its edges.
    follow = np.linalg.pinv(np.stack([normals, np.roll(normals, 1, axis=1)], axis=2))
    bows = _bows(rough, ends, lens)
    corners, reach = rough, np.maximum(half_cell, 1.5)
    for done in range(_ROUNDS):
        offsets, contrast = _cross(grey, _between(corners, ends) + bows, normals, reach)
        shifts, is_true = _fit_lines(offsets, contrast, ends)
        wanted = np.stack([shifts[..., 0], np.roll(shifts[..., 1], 1, axis=1)], axis=2)
        step = (follow @ wanted[..., None])[..., 0]
        corners, reach = corners + step, np.minimum(reach, _REACH)
        if done and np.abs(step).max() < _SETTLED:
            break
    fits = (is_true.mean(axis=2) >= _FEWEST_TRUE).all(axis=1)
    return np.where(fits[:, None, None], corners, np.nan)


def _between(corners: Array, ends: Array) -> Array:
    """By square, edge, place and axis."""
    return ends @ np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)


def _bows(corners: Array, ends: Array, lens: Lens | None) -> Array | float:
    """How far the lens bends each place away from the straight line between its corners."""
    if lens is None:
        return 0.0
    return np.nan_to_num(lens.project(_between(lens.rays(corners), ends)) - _between(corners, ends))


def _cross(grey: Array, places: Array, normals: Array, reach: Array) -> tuple[Array, Array]:
    """How far outside each place the grey rises, by the centroid of its slope, and by how much."""
    steps = (normals * reach[..., None])[..., None] * _ACROSS
    u, v = (
        (places[..., axis, None] + steps[:, :, None, axis]).astype(np.float32) for axis in range(2)
    )
    rows = (-1, _PLACES * len(_ACROSS))
    read = cv2.remap(
        grey, u.reshape(rows), v.reshape(rows), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    levels = read.reshape(u.shape).astype(float)
    contrast = np.maximum(levels[..., -1] - levels[..., 0], 1e-3)
    centroid = np.diff(levels) @ (_ACROSS[1:] + _ACROSS[:-1]) / 2 / contrast
    return np.clip(centroid, -1, 1) * reach[..., None], contrast


def _fit_lines(offsets: Array, contrast: Array, ends: Array) -> tuple[Array, Array]:
    """Each line's offset at its two corners, and which places lie on it."""
    trust = (contrast / contrast.max(axis=(1, 2), keepdims=True)) ** 2
    weights, products = trust, (ends[:, :, None] * ends[:, None]).reshape(-1, 4)
    for _ in range(3):
        normal = (weights @ products).reshape(-1, 4, 2, 2) + 1e-9 * np.eye(2)
        shifts = np.linalg.solve(normal, ((weights * offsets) @ ends)[..., None])[..., 0]
        misses = (offsets - shifts @ ends.T) / _STRAY
        weights = trust / (1 + misses**2)
    return shifts, (np.abs(misses) < 3) & (trust > 0.01)
