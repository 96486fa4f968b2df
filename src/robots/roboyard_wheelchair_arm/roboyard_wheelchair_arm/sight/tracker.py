"""Carries a tapped pixel from picture to picture, with the panel that it is on.

Each picture is compared with a key picture that is warped to look like it, so errors add up only
when the key is renewed. SIFT corrects those, and finds the panel when Lucas-Kanade is in doubt.
The pictures are those of a lens without distortion.
"""

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_wheelchair_arm.sight import features, flow
from roboyard_wheelchair_arm.sight.homographies import (
    LEAST_POINTS,
    carry,
    consensus,
    deviation,
    on_plane,
    panel_homography,
    shift,
    stretch,
    zoom,
)
from roboyard_wheelchair_arm.sight.planes import UnseenError

PLAIN = "There is too little detail there to follow. Choose a spot with a mark or an edge near it."
GONE = "The camera no longer sees the target."
BLANK = "The camera sees nothing. It may be covered, or it may be too dark."
HIDDEN = "Something is in front of the target, or it has moved."

_CELL, _FINE_CELL = 48, 16  # px for each corner: anywhere, and around the target
_FEW, _MOST = 50, 150  # corners
_FAINT, _BOLD = 1.8, 4.0  # contrast: of a corner worth following, and of one that noise cannot hide
_SURE = 1 / 0.35  # 1/px; in a direction that is less sure, a corner goes with the panel
_REDETECT = 10  # pictures between two looks at the region by SIFT
_GATE = 4.0  # px of the tapped picture by which a match may differ from the whole panel's motion
_DOUBT = 0.85  # of the share of corners that agreed before: below it, SIFT must confirm
_DOUBT_IF_WITNESSED, _LEAST_SHARE = 0.7, 0.3
_LEAST_WITNESSES, _LEAST_WITNESSED = 4, 0.5
_IN_PLACE = 2.0  # px
_SURPRISE = 3.0  # px from the forecast, beyond which the key is warped again
_RENEW_STRETCH, _RENEW_VISIBLE = 1.25, 0.7
_PROBATION = 2  # pictures in which a new corner must move with the panel before it has a say
_MOST_DEVIATION = 3.0  # px, σ of the panel's motion at the target
_AROUND = 16  # corners nearest the target
_AROUND_SHARE, _AROUND_AFTER_SEARCH = 0.55, 0.8  # of them, that must be in place
_NEIGHBOURS, _MOST_RELIEF = 7, 6.0  # corners, and px by which they may leave the panel's motion


@dataclass(frozen=True, eq=False)
class Track:
    """Where one picture shows the target, and the corners that were found in it."""

    target: Array
    ids: Array
    pixels: Array
    on_panel: Array


@dataclass(eq=False)
class _Key:
    picture: Array
    usable: Array
    from_tapped: Array  # the homography from the tapped picture to this one
    target: Array
    ids: Array
    pixels: Array
    standing: Array  # in how many pictures each corner has moved with the panel
    bold: Array
    witnesses: Array  # the bold corners that have no look-alike

    def __post_init__(self) -> None:
        self.relief = np.zeros_like(self.pixels)  # px by which each last left the panel's motion

    def nearest(self, among: Array, count: int) -> Array:
        """The indices of the corners nearest the target, of those where `among` is true."""
        distances = np.linalg.norm(self.pixels[among] - self.target, axis=1)
        return np.flatnonzero(among)[np.argsort(distances)[:count]]

    @functools.cached_property
    def features(self) -> features.Features:
        return features.detect(self.picture, self.usable, halve=True)


@dataclass(frozen=True, eq=False)
class _Fit:
    """Of the key to a picture. The arrays have a row for each of the key's corners."""

    homography: Array
    pixels: Array
    visible: Array
    found: Array
    in_place: Array  # found where they were last, against the panel
    on_panel: Array
    share: float  # of the bold corners in view that were found
    witnessed: float  # likewise of the witnesses, where they belong; NaN if too few are in view
    deviation: float  # px

    @property
    def agreement(self) -> Array:
        return np.array([self.share, self.witnessed])


class Tracker:
    """`usable` is 0 where the picture shows what moves with the camera. `region` is in px."""

    def __init__(self, grey: Array, tap: Array, usable: Array, region: int) -> None:
        margin = np.ones((flow.WINDOW + 5,) * 2, np.uint8)
        self._usable = cv2.erode(usable, margin, borderType=cv2.BORDER_CONSTANT, borderValue=(0,))
        self._masked = usable == 0
        self._size = grey.shape[1], grey.shape[0]
        self._tap, self._region = tap, region
        self._ids_used = self._count = 0
        self._usual = np.ones(2)  # `agreement`, of late
        self._is_lost = False
        self._homography, self._motion = np.eye(3), np.eye(3)

        picture = self._even(grey)
        none = np.zeros(0, int)
        self._key = key = self._new_key(picture, np.eye(3), tap, none, np.zeros((0, 2)), none)
        key.standing[:] = _PROBATION
        is_bare = not (np.linalg.norm(key.pixels - tap, axis=1) < 1.5 * region).any()
        if is_bare or len(key.ids) < 2 * LEAST_POINTS:
            raise UnseenError(PLAIN)
        self._tapped = self._region_features(picture, np.eye(3))
        self.track = Track(tap, key.ids, key.pixels, np.ones(len(key.ids), bool))

    def follow(self, grey: Array) -> Track:
        """Raises UnseenError if this picture does not tell. A later one may again."""
        picture = self._even(grey)
        was_lost, self._is_lost = self._is_lost, True
        fit = None if was_lost else self._align(picture, self._motion @ self._homography, 3)
        is_searched = fit is None or self._is_doubtful(fit)
        if fit is None or is_searched:
            fit = self._search(picture)
        key = self._key
        if fit.deviation > _MOST_DEVIATION:
            raise UnseenError(GONE)
        self._check_target(fit, is_searched)
        self._is_lost = False

        # A search follows a jolt, which will not go on.
        motion = fit.homography @ np.linalg.inv(self._homography)
        self._homography, self._motion = fit.homography, np.eye(3) if is_searched else motion
        sinking = np.fmin(self._usual, (self._usual + fit.agreement) / 2)
        self._usual = np.fmax(fit.agreement, sinking)
        key.standing[fit.on_panel] += 1
        key.standing[fit.found & ~fit.on_panel & (key.standing < _PROBATION)] = 0
        key.relief[fit.found] = (fit.pixels - carry(fit.homography, key.pixels))[fit.found]
        self._count += 1
        if self._count % _REDETECT == 0:
            self._redetect(picture, fit)
        target = carry(fit.homography, key.target) + self._relief(fit)
        found, on_panel = fit.found, fit.on_panel
        if self._is_stale(fit):
            from_tapped = fit.homography @ key.from_tapped
            kept = key.ids[found], fit.pixels[found], (key.standing * on_panel)[found]
            self._key = self._new_key(picture, from_tapped, target, *kept)
            self._homography = np.eye(3)
            new = np.zeros(len(self._key.ids) - found.sum(), bool)
            self.track = Track(target, self._key.ids, self._key.pixels, np.r_[on_panel[found], new])
        else:
            self.track = Track(target, key.ids[found], fit.pixels[found], on_panel[found])
        return self.track

    def _even(self, grey: Array) -> Array:
        picture = flow.even(grey)
        picture[self._masked] = flow.GREY
        return picture

    def _align(self, picture: Array, guess: Array, levels: int) -> _Fit | None:
        key = self._key
        expected = carry(guess, key.pixels)
        visible = flow.is_usable(self._usable, expected + key.relief)
        if visible.sum() < LEAST_POINTS or not 0.3 < zoom(guess, key.pixels.mean(axis=0)) < 3:
            return None
        pixels, found = expected + key.relief, np.zeros(len(expected), bool)
        warped = flow.warp(key.picture, guess, self._size)
        sureness = np.zeros((len(expected), 2, 2))
        pixels[visible], found[visible], sureness[visible] = flow.follow(
            warped, picture, expected[visible], pixels[visible], levels
        )
        found &= flow.is_usable(self._usable, pixels)
        voters = found & (key.standing >= _PROBATION)
        homography = panel_homography(
            key.pixels[voters], pixels[voters], sureness[voters], key.target
        )
        if homography is None:
            return None
        carried = carry(homography, key.pixels)
        if levels > 1 and np.median(np.abs(carried - expected)[visible].max(axis=1)) > _SURPRISE:
            return self._align(picture, homography, 1)
        # A corner on an edge would slide along it.
        sizes = np.linalg.norm(sureness, axis=2, keepdims=True)
        directions = sureness / np.maximum(sizes, 1e-12)
        across = np.sum(directions[:, -1] * (pixels - carried - key.relief), axis=1)
        directions *= sizes > _SURE
        pixels = carried + np.einsum("nka,nkb,nb->na", directions, directions, pixels - carried)
        on_panel = found & on_plane(homography, key.pixels, pixels)
        if on_panel.sum() < LEAST_POINTS:
            return None
        judges = visible & key.bold if (visible & key.bold).sum() >= LEAST_POINTS else visible
        spread = deviation(pixels[on_panel], sureness[on_panel], carry(homography, key.target))
        # A wall behind the panel may fill the picture, and is no witness.
        is_flush = np.linalg.norm(key.relief, axis=1) < _IN_PLACE
        witnesses = key.nearest(visible & key.witnesses & is_flush, _AROUND)
        strays = np.fmax(np.linalg.norm(pixels - carried - key.relief, axis=1), np.abs(across))
        in_place = found & (strays < _IN_PLACE)
        witnessed = in_place[witnesses].mean() if len(witnesses) >= _LEAST_WITNESSES else np.nan
        share = found[judges].mean()
        return _Fit(
            homography, pixels, visible, found, in_place, on_panel, share, witnessed, spread
        )

    def _is_doubtful(self, fit: _Fit) -> bool:
        """After a jolt by one button's pitch, most corners fit the neighbour just as well."""
        doubts = (_DOUBT if np.isnan(fit.witnessed) else _DOUBT_IF_WITNESSED), _DOUBT
        least = np.maximum(doubts * self._usual, (_LEAST_SHARE, _LEAST_WITNESSED))
        return bool((fit.agreement < least).any())

    def _search(self, picture: Array) -> _Fit:
        """Finds the whole panel by those of its features that are unlike any other."""
        if flow.is_blank(picture):
            raise UnseenError(BLANK)
        now = features.detect(picture, self._usable, halve=True)
        agreed = consensus(*features.match(self._key.features, now), _GATE)
        fit = self._align(picture, agreed[0], 1) if agreed else None
        if fit is None or fit.share < _LEAST_SHARE or not fit.witnessed >= _LEAST_WITNESSED:
            raise UnseenError(GONE)
        return fit

    def _check_target(self, fit: _Fit, is_searched: bool) -> None:
        """The background may be there, and the target covered or moved away."""
        key = self._key
        if not flow.is_usable(self._usable, carry(fit.homography, key.target)):
            return
        near = key.nearest(fit.visible & key.bold, _AROUND)
        relief = np.linalg.norm(fit.pixels[near] - carry(fit.homography, key.pixels[near]), axis=1)
        there = fit.in_place[near] if is_searched else fit.found[near] & (relief < _MOST_RELIEF)
        if there.sum() < (_AROUND_AFTER_SEARCH if is_searched else _AROUND_SHARE) * len(near):
            raise UnseenError(HIDDEN)

    def _relief(self, fit: _Fit) -> Array:
        """How the target's surroundings move against the panel, as a proud button does."""
        key = self._key
        distances = np.linalg.norm(key.pixels - key.target, axis=1)
        is_slight = np.linalg.norm(key.relief, axis=1) < _MOST_RELIEF
        nearest = key.nearest(fit.found & is_slight & (distances < self._region), _NEIGHBOURS)
        return np.median(key.relief[nearest], axis=0) if len(nearest) >= 3 else np.zeros(2)

    def _redetect(self, picture: Array, fit: _Fit) -> None:
        """The paper's tracker: the region's own features carry the tapped pixel."""
        key = self._key
        from_tapped = fit.homography @ key.from_tapped
        before, after = features.match(self._tapped, self._region_features(picture, from_tapped))
        gated = np.linalg.norm(after - before, axis=1) < _GATE
        agreed = consensus(before[gated], after[gated], 1.0)
        if agreed and deviation(before[gated][agreed[1]], np.eye(2), self._tap) < 1:
            target = carry(from_tapped @ agreed[0], self._tap) - self._relief(fit)
            key.target = carry(np.linalg.inv(fit.homography), target)
            key.from_tapped = key.from_tapped @ shift(carry(agreed[0], self._tap) - self._tap)

    def _region_features(self, picture: Array, from_tapped: Array) -> features.Features:
        """Found with the region warped back to how it was tapped, and given in that picture."""
        side = self._region + 2 * flow.WINDOW  # descriptors reach beyond the region
        corner = self._tap.round() - side // 2
        to_region = np.linalg.inv(from_tapped @ shift(corner))
        usable = flow.warp(self._usable, to_region, (side, side), outside=0)
        while 0 < zoom(to_region, carry(from_tapped, self._tap)) < 0.5 and len(picture) > side:
            picture, to_region = cv2.pyrDown(picture), to_region @ np.diag([2.0, 2.0, 1.0])
            from_tapped = np.diag([0.5, 0.5, 1.0]) @ from_tapped
        found = features.detect(flow.warp(picture, to_region, (side, side)), usable)
        return features.Features(found.pixels + corner, found.descriptors)

    def _is_stale(self, fit: _Fit) -> bool:
        middle = self._key.pixels[fit.on_panel].mean(axis=0)
        most, least = np.linalg.svd(stretch(fit.homography, middle))[1]
        return bool(max(most, 1 / least) > _RENEW_STRETCH or fit.visible.mean() < _RENEW_VISIBLE)

    def _new_key(
        self,
        picture: Array,
        from_tapped: Array,
        target: Array,
        ids: Array,
        pixels: Array,
        standing: Array,
    ) -> _Key:
        """With these corners first, and new ones where there is room."""
        strength = flow.corner_strength(picture, self._usable)

        def more(cell: int) -> Array:
            found = flow.corners(strength, cell, pixels)
            return found[flow.contrast(picture, found) > _FAINT]

        fine = more(_FINE_CELL)
        pixels = np.vstack([pixels, fine[np.abs(fine - target).max(axis=1) < self._region / 2]])
        pixels = np.vstack([pixels, more(_CELL)])[:_MOST]
        if len(pixels) < _FEW:  # a small panel on a bare wall
            pixels = np.vstack([pixels, more(_FINE_CELL)])[: 2 * _FEW]
        new = np.arange(len(pixels) - len(ids))
        ids, standing = np.r_[ids, self._ids_used + new], np.r_[standing, 0 * new]
        self._ids_used += len(new)
        bold = flow.contrast(picture, pixels) > _BOLD
        witnesses = bold & flow.is_distinct(picture, strength, pixels)
        return _Key(
            picture, self._usable, from_tapped, target, ids, pixels, standing, bold, witnesses
        )
