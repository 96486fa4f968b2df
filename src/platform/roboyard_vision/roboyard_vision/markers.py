"""Finding bright round markers, such as reflective balls or LEDs, to a fraction of a pixel."""

from collections.abc import Sequence

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.settings import Settings, setting

_BLUR = 3  # px beyond a marker's edge, from where on the picture is all background
_RING = np.exp(1j * np.linspace(0, 2 * np.pi, 32, endpoint=False))
_MOST_MARKERS = 200
_LEAST_FILL = 0.9  # of the ellipse of the same moments; a ring or a cross has less


class MarkerSettings(Settings):
    threshold: int = setting(180, "", "The grey level that a marker exceeds.", ge=1, le=254)
    least_radius: float = setting(1.5, "px", "Of a marker.", ge=0.5, le=100)
    most_radius: float = setting(30.0, "px", "Of a marker.", ge=1, le=200)
    roundness: float = setting(
        0.9, "", "Least ratio of its axes. Less is taken for partly hidden.", ge=0.1, le=1
    )


def find_markers(grey: Array, settings: MarkerSettings) -> Array:
    """A row of u, v and radius for each marker that is wholly in view."""
    bright = (grey > settings.threshold).view(np.uint8)
    outlines, _ = cv2.findContours(bright, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    circles = [cv2.minEnclosingCircle(outline) for outline in outlines]
    likely = [
        (complex(*centre), radius + 0.5)
        for centre, radius in circles
        if settings.least_radius - 1 < radius < settings.most_radius
    ]
    markers = (_measure(grey, *circle, settings) for circle in likely[:_MOST_MARKERS])
    return np.reshape([marker for marker in markers if marker], (-1, 3))


def average_markers(frames: Sequence[Array]) -> Array:
    """The mean of each marker that `find_markers` found in every frame of a still scene."""
    total, steady = frames[0].copy(), np.ones(len(frames[0]), bool)
    for markers in frames[1:]:
        if not len(markers):
            return markers
        distances = np.linalg.norm(frames[0][:, None, :2] - markers[:, :2], axis=2)
        steady &= distances.min(axis=1) < np.maximum(frames[0][:, 2], _BLUR)
        total += markers[distances.argmin(axis=1)]
    return total[steady] / len(frames)


def _measure(
    grey: Array, centre: complex, radius: float, settings: MarkerSettings
) -> tuple[float, float, float] | None:
    """The centroid of how much of each pixel the marker covers. Points are u + iv."""
    reach = int(radius + _BLUR + 1.5)
    u, v = round(centre.real), round(centre.imag)
    if not (reach <= u < grey.shape[1] - reach and reach <= v < grey.shape[0] - reach):
        return None
    patch = grey[v - reach : v + reach + 1, u - reach : u + reach + 1].astype(float)
    steps = np.arange(-reach, reach + 1)
    offsets = complex(u, v) - centre + steps + 1j * steps[:, None]

    # An edge behind the marker would pull a plain centroid towards its brighter side. So each
    # pixel's background is taken from just outside the marker, in the same direction.
    ring = centre + (radius + _BLUR) * _RING
    around = grey[np.round(ring.imag).astype(int), np.round(ring.real).astype(int)]
    if around.max() > settings.threshold:
        return None
    behind = np.interp(np.angle(offsets), np.angle(_RING), around, period=2 * np.pi)
    inside = np.abs(offsets) < radius + _BLUR - 1
    peak = np.percentile(patch[inside & (patch > settings.threshold)], 75)
    # The margins keep the noise of the background, and of the marker's middle, out of the sums.
    cover = inside * np.clip(((patch - behind) / (peak - behind) - 0.1) / 0.8, 0, 1)

    area = cover.sum()
    mean = (cover * offsets).sum() / area
    spread = (cover * np.abs(offsets - mean) ** 2).sum() / area
    stretch = abs((cover * (offsets - mean) ** 2).sum() / area)
    size = np.sqrt(area / np.pi)
    is_round = spread - stretch >= settings.roundness**2 * (spread + stretch)
    is_solid = size + 0.5 >= _LEAST_FILL * np.sqrt(2 * spread)
    if not (is_round and is_solid and settings.least_radius <= size <= settings.most_radius):
        return None
    return (centre + mean).real, (centre + mean).imag, size
