"""Boxes as rows of left, top, right and bottom, in pixels from the picture's corner."""

import numpy as np

from roboyard_core.arrays import Array

_MOST_COVERED, _MOST_BY_ONE = 0.8, 0.65  # of a box


def areas(boxes: Array) -> Array:
    return (boxes[..., 2] - boxes[..., 0]) * (boxes[..., 3] - boxes[..., 1])


def intersections(first: Array, second: Array) -> Array:
    """The area that each of the first has in common with each of the second."""
    a, b = first[:, None], second[None]
    wide = np.minimum(a[..., 2], b[..., 2]) - np.maximum(a[..., 0], b[..., 0])
    high = np.minimum(a[..., 3], b[..., 3]) - np.maximum(a[..., 1], b[..., 1])
    return wide.clip(0) * high.clip(0)


def overlaps(first: Array, second: Array) -> Array:
    """The intersection over union of each of the first with each of the second."""
    common = intersections(first, second)
    return common / np.maximum(areas(first)[:, None] + areas(second) - common, 1e-9)


def suppress(boxes: Array, scores: Array, classes: Array, most_overlap: float) -> list[int]:
    """The boxes that no better one of their class overlaps by more than this, the best first."""
    kept = []
    for kind in np.unique(classes):
        members = np.flatnonzero(classes == kind)
        members = members[np.argsort(-scores[members], kind="stable")]
        apart = overlaps(boxes[members], boxes[members]) <= most_overlap
        alive = np.ones(len(members), bool)
        for place, member in enumerate(members.tolist()):
            if alive[place]:
                kept.append(member)
                alive &= apart[place]
    return sorted(kept, key=lambda member: -scores[member])


def drop_straddlers(boxes: Array) -> list[int]:
    """Of boxes that come best first, those that two or more better ones do not nearly cover.

    A box over half of each of two neighbours overlaps neither enough to be suppressed.
    """
    covered = np.minimum(intersections(boxes, boxes) / areas(boxes)[:, None], _MOST_BY_ONE)
    kept: list[int] = []
    for place, shares in enumerate(covered):
        if shares[kept].sum() < _MOST_COVERED:
            kept.append(place)
    return kept
