"""All sightings of what may be one item, and the verdict on them."""

import io
import math
from collections import defaultdict

import numpy as np
from PIL import Image

from roboyard_core.arrays import Array
from roboyard_quadrotor.inventory.coverage import ENOUGH_LOOKS, SECTORS, sector_of
from roboyard_quadrotor.inventory.items import Item, rounded
from roboyard_quadrotor.inventory.view import Box, Sighting
from roboyard_quadrotor.layout import Layout

FEWEST_SIGHTINGS = 2
CROP_MARGIN = 0.1  # round an evidence crop's box, as a part of the box's width and height
_CROP_SIDE = 128  # px, at the most
_REAL, _STEADY = 0.4, 0.65  # parts of the pictures that should have shown it
_AGREED, _CONFIDENT = 0.7, 0.4  # the winner's part of the votes, and its confidence
_PER_SECTOR = 3  # more pictures from one side, as in a hover, tell little that is new


class Track:
    def __init__(self, level: int, x: float) -> None:
        self.level, self.x = level, x
        self.id = 0  # until it has been seen again
        self.width = self.height = 0.0
        self.sightings = 0
        self._by_sector = np.zeros(SECTORS, int)
        self._weight = 0.0
        self._votes: dict[str, float] = defaultdict(float)
        self._crops: dict[str, _Crop] = {}  # the best of each product

    def add(self, sighting: Sighting, bearing: float, rgb: Array) -> None:
        sector = sector_of(np.array(bearing))
        self.sightings += 1
        self._by_sector[sector] += 1
        squareness = 1 / (1 + 4 * bearing**2)
        weight = squareness * min(1, _PER_SECTOR / int(self._by_sector[sector])) ** 2
        self._weight += weight
        gain = weight / self._weight
        self.width += gain * (sighting.width - self.width)
        self.height += gain * (sighting.height - self.height)
        for product, score in sighting.scores.items():
            self._votes[product] += weight * score
            # Only a clear gain replaces a crop, since the link has to send each new one.
            if product not in self._crops or score * squareness > 1.15 * self._crops[product].merit:
                self._crops[product] = _Crop(rgb, sighting.box, score * squareness)

    def likeness(self, sighting: Sighting) -> float:
        """Up to 1. Never 0 on the same level, since a detector confuses products."""
        if sighting.level != self.level:
            return 0.0
        shared = sum(self._votes.get(product, 0.0) for product in sighting.scores)
        by_product = 0.2 + 0.8 * shared / max(sum(self._votes.values()), 1e-9)
        by_height = 0.3 + 0.7 * math.exp(
            -0.5 * (math.log(sighting.height / self.height) / 0.1) ** 2
        )
        return by_product * by_height * min(1, 0.2 + self.sightings / 4)

    def verdict(self, layout: Layout, looks: Array) -> Item | None:
        """`looks` is how many pictures have shown its place, by sector."""
        looks = np.maximum(looks, self._by_sector)
        weights = np.minimum(looks, _PER_SECTOR)
        steadiness = float(weights @ (self._by_sector / np.maximum(looks, 1)) / weights.sum())
        if not (self.id and steadiness >= _REAL and 0 < self.x < layout.length):
            return None
        product = max(self._votes, key=self._votes.__getitem__)
        confidence = self._votes[product] / self._weight * steadiness
        return Item(
            id=self.id,
            product=product,
            bay=layout.bay_at(self.x),
            level=self.level,
            position=(
                rounded(self.x),
                layout.setback,
                rounded(layout.boards[self.level - 1] + self.height / 2),
            ),
            width=rounded(self.width),
            height=rounded(self.height),
            confidence=rounded(confidence),
            sightings=self.sightings,
            doubtful=self.sightings < ENOUGH_LOOKS
            or steadiness < _STEADY
            or confidence < _CONFIDENT
            or self._votes[product] < _AGREED * sum(self._votes.values()),
            evidence=self._crops[product].jpeg(),
        )


class _Crop:
    """It is encoded when it is first asked for, since most are replaced before that."""

    def __init__(self, rgb: Array, box: Box, merit: float) -> None:
        left, top, right, bottom = box
        across, down = CROP_MARGIN * (right - left), CROP_MARGIN * (bottom - top)
        rows = slice(max(round(top - down), 0), round(bottom + down) + 1)
        columns = slice(max(round(left - across), 0), round(right + across) + 1)
        self._content: Array | bytes = rgb[rows, columns].copy()
        self.merit = merit

    def jpeg(self) -> bytes:
        if not isinstance(self._content, bytes):
            picture, file = Image.fromarray(self._content), io.BytesIO()
            picture.thumbnail((_CROP_SIDE, _CROP_SIDE))
            picture.save(file, "JPEG", quality=88, optimize=True)
            self._content = file.getvalue()
        return self._content
