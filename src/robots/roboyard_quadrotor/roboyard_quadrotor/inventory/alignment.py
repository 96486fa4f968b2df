"""Laying a whole frame's sightings over the items found so far.

A pose errs by up to half the distance between neighbours, so the nearest item is often the wrong
one. But the error is common to the frame: a shift from the position along the row, a stretch from
the distance, and a bend from the heading. The pattern of products, sizes and spaces shows it.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from roboyard_core.arrays import Array

# A warp moves what is seen at the bearing b by (shift, stretch, bend) · (1, b, b²), in m.
_EXPECTED_WARP = np.array([0.035, 0.035, 0.012])
_WARPS = np.array(
    [
        (shift, stretch, 0.0)
        for shift in np.linspace(-0.15, 0.15, 61)
        for stretch in np.linspace(-0.12, 0.12, 13)
    ]
)
_SCATTER = 0.01  # m; of a box's middle, once the frame's error is taken out
_WANDER = 0.001  # m in a frame; so that no position becomes too certain to be put right
_STRAY = 0.03  # the likelihood of a new item where earlier pictures showed none; 1 for a match
REACH = 0.25  # m; the furthest that any warp moves a sighting


def align(
    offsets: Array, likeness: Array, gates: Array, bearings: Array, is_charted: Array
) -> tuple[Array, Array, Array]:
    """The indices of the sightings and the items that pair up, and how far each pair stays apart.

    By sighting and item, `offsets` is the way from one to the other, `likeness` from 0 for an
    impossible pair to 1, and `gates` how far apart a pair may stay. By sighting, `is_charted` says
    that earlier pictures showed its surroundings.
    """
    warp = _likeliest(offsets, likeness, bearings, is_charted)
    for _ in range(2):
        left = abs(offsets - (_terms(bearings) @ warp)[:, None])
        worth = np.where((left < gates) & (likeness > 0), 1 - left / gates + likeness / 2, 0)
        sightings, items = linear_sum_assignment(worth, maximize=True)
        is_pair = worth[sightings, items] > 0
        sightings, items = sightings[is_pair], items[is_pair]
        weights = likeness[sightings, items] / (_SCATTER**2 + left[sightings, items] ** 2)
        terms = _terms(bearings[sightings])
        normal = terms.T * weights @ terms + np.diag(_EXPECTED_WARP**-2)
        warp = np.linalg.solve(normal, terms.T * weights @ offsets[sightings, items])
    return sightings, items, offsets[sightings, items] - terms @ warp


def refine(
    state: Array, covariance: Array, items: Array, seen_at: Array, bearings: Array, misfits: Array
) -> tuple[Array, Array]:
    """A Kalman filter's step, given where a frame has shown `items`.

    The state is each item's x, and last the stretch that all frames have, as from a wrong setback
    or from boxes that take in the goods' sides. Frames that are only laid on each other drift. Here
    a frame's own warp is noise that its sightings share: so neighbours keep their spacing, and lie
    where the poses say on average.
    """
    terms = _terms(bearings) * _EXPECTED_WARP
    noise = terms @ terms.T + np.diag(_SCATTER**2 + misfits**2)
    slopes = np.eye(len(state))[items]
    slopes[:, -1] = -bearings
    covariance = covariance + _WANDER**2 * np.eye(len(state))
    spread = slopes @ covariance
    gain = np.linalg.solve(spread @ slopes.T + noise, spread).T
    covariance = covariance - gain @ spread
    return state + gain @ (seen_at - slopes @ state), (covariance + covariance.T) / 2


def _likeliest(offsets: Array, likeness: Array, bearings: Array, is_charted: Array) -> Array:
    """By trying all: a row of like items fits nearly as well when it is shifted by one."""
    sightings, items = np.nonzero((abs(offsets) < REACH) & (likeness > 0))
    left = offsets[sightings, items] - _WARPS @ _terms(bearings[sightings]).T
    fits = likeness[sightings, items] * np.exp(-0.5 * np.minimum((left / _SCATTER) ** 2, 50))
    fit_of_each = fits @ np.eye(len(bearings))[sightings]
    evidence = np.log(fit_of_each + np.where(is_charted, _STRAY, 1)).sum(axis=1)
    return _WARPS[np.argmax(evidence - 0.5 * ((_WARPS / _EXPECTED_WARP) ** 2).sum(axis=1))]


def _terms(bearings: Array) -> Array:
    return bearings[:, None] ** np.arange(3)
