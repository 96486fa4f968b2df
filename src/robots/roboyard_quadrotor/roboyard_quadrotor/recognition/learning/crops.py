"""Small pieces of the training pictures, which teach as much as whole ones for far less work."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_quadrotor.recognition.detector import MID_GREY, normalise
from roboyard_quadrotor.recognition.samples import UNKNOWN, Sample

_ON_AN_ITEM = 0.88  # the share of crops that are aimed at one
_ZOOM, _STRETCH = 0.15, 0.06  # the most, as logarithms
_GAIN, _TINT = 0.2, 0.04  # a strong change of hue would erase the product
_LEAST_INSIDE = 0.55  # of an item that is asked for in a crop


class Batch(NamedTuple):
    """Each crop has as many boxes as the fullest, and those that fill it up are UNKNOWN."""

    pictures: Array  # normalised; crop, row, column, colour
    boxes: Array  # whole, even where they leave the crop
    classes: Array
    counted: Array


def draw_batch(
    samples: Sequence[Sample], count: int, size: tuple[int, int], random: np.random.Generator
) -> Batch:
    """`size` is the width and the height."""
    crops = [
        _crop(samples[i], np.array(size), random) for i in random.integers(len(samples), size=count)
    ]
    most = max(1, *(len(crop.boxes) for crop in crops))
    boxes = np.tile(np.array([0, 0, 1, 1], np.float32), (count, most, 1))
    classes, counted = np.full((count, most), UNKNOWN), np.zeros((count, most), bool)
    for number, crop in enumerate(crops):
        for whole, part in ((boxes, crop.boxes), (classes, crop.classes), (counted, crop.counted)):
            whole[number, : len(part)] = part
    return Batch(normalise(np.stack([crop.picture for crop in crops])), boxes, classes, counted)


def _crop(sample: Sample, size: Array, random: np.random.Generator) -> Sample:
    scale = np.exp(random.uniform(-_ZOOM, _ZOOM) + random.uniform(-_STRETCH, _STRETCH, 2))
    whole = np.array(sample.picture.shape[1::-1]) * scale
    boxes = sample.boxes * np.tile(scale, 2)
    centre = random.uniform(0, whole)
    if sample.counted.any() and random.random() < _ON_AN_ITEM:
        aim = boxes[random.choice(np.flatnonzero(sample.counted))]
        centre = (aim[:2] + aim[2:]) / 2 + random.uniform(-0.3, 0.3, 2) * size
    corner = (centre - size / 2).clip(0, np.maximum(whole - size, 0))
    # OpenCV counts from the centre of the first pixel, and boxes from its corner.
    warp = np.column_stack([np.diag(scale), (scale - 1) / 2 - corner])
    picture = cv2.warpAffine(sample.picture, warp, size.tolist(), borderValue=(MID_GREY,) * 3)
    gains = np.exp(random.uniform(-_GAIN, _GAIN) + random.uniform(-_TINT, _TINT, 3))
    picture = cv2.transform(picture, np.diag(gains))
    boxes = boxes - np.tile(corner, 2)
    cut = boxes.clip(0, np.tile(size, 2))
    inside = np.prod(
        (cut[:, 2:] - cut[:, :2]) / np.minimum(boxes[:, 2:] - boxes[:, :2], size).clip(1e-6), 1
    )
    kept = (inside > 0) & (sample.classes != UNKNOWN)
    counted = sample.counted & (inside >= _LEAST_INSIDE)
    return Sample(sample.name, picture, boxes[kept], sample.classes[kept], counted[kept])


def fit_anchors(samples: Sequence[Sample]) -> Array:
    """Six sizes by k-means of their logarithms; by head, the larger three first."""
    boxes = np.vstack([s.boxes[s.counted & (s.classes != UNKNOWN)] for s in samples])
    sizes = np.log((boxes[:, 2:] - boxes[:, :2]).clip(2))
    by_area = sizes[np.argsort(sizes.sum(axis=1))]
    means = by_area[((np.arange(6) + 0.5) / 6 * len(sizes)).astype(int)]
    for _ in range(30):
        nearest = np.linalg.norm(sizes[:, None] - means, axis=2).argmin(axis=1)
        for cluster in np.unique(nearest):
            means[cluster] = sizes[nearest == cluster].mean(axis=0)
    return np.exp(means[np.argsort(-means.sum(axis=1))]).round(1).reshape(2, 3, 2)
