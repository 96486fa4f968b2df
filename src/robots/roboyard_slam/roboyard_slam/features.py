"""What can be found again in a frame: its features, each with a bearing and an inverse depth."""

from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_slam import depth
from roboyard_slam.readings import Frame
from roboyard_slam.registration import Pairs
from roboyard_slam.vision_settings import MatchSettings

SMALLEST, _LARGEST = 320, 640  # px, along the picture's longer side
_FAINTEST = 0.02  # SIFT's contrast. Half the usual, since rooms are dim and the strongest are kept.
_WINDOW = np.mgrid[-2:3, -2:3].reshape(2, -1).astype(np.float32)
_FEWEST_DEPTHS = 9  # in that window
_ROUGH = 0.01  # of the inverse depth, on top of its noise


class Features(NamedTuple):
    sights: Array  # N x 3: x/z, y/z and 1/z in the optical frame; the last is NaN without depth
    noise: Array  # N x 3, their deviations
    descriptors: Array  # N rows of bytes: 128 for SIFT, 32 for ORB


class View:
    """A frame at the size at which features are sought."""

    def __init__(self, frame: Frame, settings: MatchSettings, largest: int = _LARGEST) -> None:
        longer = max(frame.depth.shape)
        scale = min(max(longer, SMALLEST), largest) / longer
        self.frame = depth.mended(depth.resized(frame, max(round(frame.depth.shape[1] * scale), 1)))
        self.grey = cv2.cvtColor(self.frame.colour, cv2.COLOR_RGB2GRAY)
        self.inverse_depth = depth.inverse(self.frame.depth)
        self._settings = settings
        angle = settings.pixel_noise * max(scale, 1) / self.frame.lens.fx
        self.noise = np.array([angle, angle, settings.depth_noise])

    def sights(self, pixels: Array) -> Array:
        """As in `Features`. An object's edge has no depth, since either side may be meant."""
        if not len(pixels):
            return np.empty((0, 3))
        x, y = pixels.T.astype(np.float32)[..., None] + _WINDOW[:, None]
        window = cv2.remap(
            self.inverse_depth, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
        # On any plane, opposite pixels have the centre's value as their mean.
        centres = (window + window[:, ::-1]) / 2
        count = np.isfinite(centres).sum(axis=1)
        mean = np.nansum(centres, axis=1) / np.maximum(count, 1)
        spread = np.sqrt(np.nansum((centres - mean[:, None]) ** 2, axis=1) / np.maximum(count, 1))
        flat = (count >= _FEWEST_DEPTHS) & (spread < self._settings.depth_noise + _ROUGH * mean)
        rays = self.frame.lens.rays(pixels.astype(float))
        return np.column_stack([rays[:, :2], np.where(flat, mean, np.nan)])

    def features(self) -> Features:
        """The strongest, as in the paper's Table I."""
        most = self._settings.features
        if self._settings.detector == "sift":
            detector: cv2.Feature2D = cv2.SIFT.create(most, contrastThreshold=_FAINTEST)
            finest = 4.0  # px, the size up to which a feature has the stated noise
        else:
            detector = cv2.ORB.create(most, edgeThreshold=19, patchSize=19, fastThreshold=10)
            finest = 13.0
        found, descriptors = detector.detectAndCompute(self.grey, None)
        if not found:
            none = np.empty((0, 3))
            return Features(none, none, np.empty((0, detector.descriptorSize()), np.uint8))
        table = np.array([(*key.pt, key.size, key.angle, -key.response) for key in found])
        # OpenCV's order depends on its threads.
        strongest = np.lexsort(table.T)[:most]
        table = table[strongest]
        noise = np.tile(self.noise, (len(table), 1))
        noise[:, :2] *= np.maximum(table[:, 2:3] / finest, 1)
        return Features(self.sights(table[:, :2]), noise, descriptors[strongest].astype(np.uint8))


def as_vectors(descriptors: Array) -> Array:
    """Rows whose squared distance is Euclid's squared for SIFT, and Hamming's for ORB."""
    bits = descriptors.shape[1] == 32
    return (np.unpackbits(descriptors, axis=1) if bits else descriptors).astype(np.float32)


def squared_distances(first: Array, second: Array) -> Array:
    """Between all rows. Whole numbers of this size are exact in float32, so results repeat."""
    table = (-2 * first) @ second.T
    table += np.einsum("ij,ij->i", first, first)[:, None]
    table += np.einsum("ij,ij->i", second, second)
    return table


def stands_out(best: Array, second: Array, ratio: float, descriptors: Array) -> Array:
    """Lowe's ratio test, on `squared_distances`."""
    return best < second * (ratio if descriptors.shape[1] == 32 else ratio**2)


def match(first: Features, second: Features, ratio: float) -> Pairs:
    """Those that are one another's nearest, stand out, and have depth."""
    if min(len(first.sights), len(second.sights)) < 2:
        return Pairs(*np.empty((3, 0, 3)))
    distances = squared_distances(as_vectors(first.descriptors), as_vectors(second.descriptors))
    rows, nearest = np.arange(len(distances)), distances.argmin(axis=1)
    best, next_best = np.partition(distances, 1, axis=1)[:, :2].T
    good = stands_out(best, next_best, ratio, first.descriptors)
    good &= distances.argmin(axis=0)[nearest] == rows
    good &= np.isfinite(first.sights + second.sights[nearest]).all(axis=1)
    # SIFT gives a spot once for each of its directions, but it is one piece of evidence.
    _, once = np.unique(first.sights[good], axis=0, return_index=True)
    old, new = rows[good][once], nearest[good][once]
    noise = np.maximum(first.noise[old], second.noise[new])
    return Pairs(first.sights[old], second.sights[new], noise)
