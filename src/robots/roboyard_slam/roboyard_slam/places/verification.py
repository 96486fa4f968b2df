"""Whether two views show one place, and from where. A false loop costs more than a missed one.

Matched features give the pose. They would agree just as well on two copies of a poster, so the
rest of the two views must then agree too, in depth and in looks.
"""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial.distance import cdist

from roboyard_core.arrays import Array
from roboyard_slam import depth
from roboyard_slam.features import Features, as_vectors, match, squared_distances
from roboyard_slam.readings import Frame
from roboyard_slam.registration import Fit, Pairs, as_points, register
from roboyard_slam.vision_settings import PlaceSettings

_VAGUEST = 0.01, 0.03  # rad and m
_APART = 0.05  # rad, from where the pose puts a feature to another that looks like it
_TRIED, _RIVAL = 60, 0.2  # of at least so many such pairs, this share make a second pose
_WIDTH, _TILE = 80, 10  # px of a sketch
_BLUR = 1.0  # px, so that a sketch changes little with the distance
_OVERLAP = 0.3  # of the old sketch's points
_SEEN_THROUGH = 0.05  # of those in view
_PLAIN = 0.04  # a tile's deviation, as a share of the mean brightness
_ALIKE = 0.6  # a tile's correlation
_FEWEST_TILES = 4


class Sketch(NamedTuple):
    """A frame in little."""

    points: Array  # rows x columns x 3, in the optical frame; NaN without depth
    grey: Array  # rows x columns, 8-bit

    @classmethod
    def of(cls, frame: Frame) -> "Sketch":
        small = _small(frame)
        grey = cv2.GaussianBlur(cv2.cvtColor(small.colour, cv2.COLOR_RGB2GRAY), (0, 0), _BLUR)
        return cls(depth.surface(small), grey)


def verify(
    old: Features,
    sketch: Sketch,
    new: Features,
    frame: Frame,
    settings: PlaceSettings,
    random: np.random.Generator,
) -> Fit | None:
    """The pose of `frame`, whose features are `new`, in the frame that gave the other two."""
    fit = register(match(old, new, settings.ratio), settings.inliers, random)
    if not fit or not fit.within(*_VAGUEST):
        return None
    agrees = _views_agree(sketch, frame, fit.transform, settings)
    return fit if agrees and not _has_rival(old, new, fit, random) else None


def _has_rival(old: Features, new: Features, fit: Fit, random: np.random.Generator) -> bool:
    """Whether the features also match in quite another way, as a repeating pattern does."""
    old, new = (
        Features(*(part[np.isfinite(features.sights).all(axis=1)] for part in features))
        for features in (old, new)
    )
    distances = squared_distances(as_vectors(old.descriptors), as_vectors(new.descriptors))
    moved = as_points(new.sights) @ fit.transform[:3, :3].T + fit.transform[:3, 3]
    distances[cdist(old.sights[:, :2], as_points(moved)[:, :2]) < _APART] = np.inf
    rows = np.argsort(distances.min(axis=1), kind="stable")[: max(fit.inliers.sum(), _TRIED)]
    others = distances[rows].argmin(axis=1)
    noise = np.maximum(old.noise[rows], new.noise[others])
    pairs = Pairs(old.sights[rows], new.sights[others], noise)
    return register(pairs, round(_RIVAL * len(rows)), random) is not None


def _views_agree(old: Sketch, frame: Frame, transform: Array, settings: PlaceSettings) -> bool:
    new = Sketch.of(frame)
    points = (old.points - transform[:3, 3]) @ transform[:3, :3]
    with np.errstate(all="ignore"):
        pixels = _small(frame).lens.project(points)
        pixels = np.where(points[..., 2:] > 0, pixels, np.nan)
        x, y = np.moveaxis(np.nan_to_num(pixels, nan=-2).clip(-2, 1e4).astype(np.float32), -1, 0)
        layers = np.dstack([1 / new.points[..., 2], new.grey]).astype(np.float32)
        seen = cv2.remap(layers, x, y, cv2.INTER_LINEAR, borderValue=(np.nan, np.nan))
        nearer = seen[..., 0] - 1 / points[..., 2]
    tolerance = 4 * settings.depth_noise + 0.03 * seen[..., 0]
    common = np.abs(nearer) < tolerance
    # Something may hide an old point, but the camera cannot see what lies behind one.
    behind = nearer < -tolerance
    return bool(
        common.sum() > _OVERLAP * np.isfinite(old.points[..., 2]).sum()
        and behind.sum() <= _SEEN_THROUGH * common.sum()
        and _relief(points[common]) >= settings.relief
        and _share_alike(old.grey, seen[..., 1], common) >= settings.agreement
    )


def _relief(points: Array) -> float:
    """The RMS distance from the best plane. A single plane may be any stretch of one wallpaper."""
    return float(np.sqrt(max(np.linalg.eigvalsh(np.cov(points.T, bias=True))[0], 0)))


def _share_alike(first: Array, second: Array, common: Array) -> float:
    """Of the tiles that show something in either picture, whatever the exposure."""
    rows, columns = np.nonzero(common)
    tiles = rows // _TILE * common.shape[1] + columns // _TILE
    counts = np.bincount(tiles)

    def mean(values: Array) -> Array:
        return (np.bincount(tiles, values) / np.maximum(counts, 1))[counts >= _TILE**2 / 3]

    a, b = (grey[common] / max(float(grey[common].mean()), 1) for grey in (first, second))
    variances = np.array([mean(grey**2) - mean(grey) ** 2 for grey in (a, b)]).clip(1e-9)
    correlations = (mean(a * b) - mean(a) * mean(b)) / np.sqrt(variances.prod(axis=0))
    telling = variances.max(axis=0) > _PLAIN**2
    if telling.sum() < _FEWEST_TILES:
        return 0.0
    return float(np.mean(correlations[telling] > _ALIKE))


def _small(frame: Frame) -> Frame:
    return depth.resized(frame, _WIDTH)
