"""SIFT features, matched by FLANN under a ratio test."""

from dataclasses import dataclass

import cv2
import numpy as np

from roboyard_core.arrays import Array

_RATIO = 0.75
_MOST = 500
_FAINTEST = 0.015  # SIFT's contrast threshold; the pictures come evened out, with little contrast
_KD_TREES = {"algorithm": 1, "trees": 2}


@dataclass(frozen=True, eq=False)
class Features:
    pixels: Array
    descriptors: Array


def detect(picture: Array, usable: Array, halve: bool = False) -> Features:
    """Where `usable` is not 0. Halving the picture first is three times as quick."""
    if halve:
        picture, usable = cv2.pyrDown(picture), np.ascontiguousarray(usable[::2, ::2])
    sift = cv2.SIFT.create(_MOST, contrastThreshold=_FAINTEST, enable_precise_upscale=True)
    keypoints, descriptors = sift.detectAndCompute(picture, usable)
    pixels = np.array([each.pt for each in keypoints]).reshape(-1, 2)
    return Features(pixels * (1 + halve), descriptors)


def match(before: Features, after: Features) -> tuple[Array, Array]:
    """The pixels of features that have one clear partner, both ways.

    What look-alike buttons share has a rival in at least one of the pictures, and so drops out.
    """
    pairs: list[tuple[int, int]] = []
    if min(len(before.pixels), len(after.pixels)) >= 2:
        back = _partners(after, before)
        pairs = [(i, j) for i, j in _partners(before, after).items() if back.get(j) == i]
    first, second = np.array(pairs, int).reshape(-1, 2).T
    return before.pixels[first], after.pixels[second]


def _partners(these: Features, those: Features) -> dict[int, int]:
    cv2.setRNGSeed(0)  # FLANN's trees are random
    matcher = cv2.FlannBasedMatcher(dict(_KD_TREES), {"checks": 32})
    nearest = matcher.knnMatch(these.descriptors, those.descriptors, k=2)
    return {a.queryIdx: a.trainIdx for a, b in nearest if a.distance < _RATIO * b.distance}
