"""Counting each item once, however many pictures show it."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_quadrotor.inventory.alignment import REACH, align, refine
from roboyard_quadrotor.inventory.coverage import Coverage
from roboyard_quadrotor.inventory.items import Inventory, Item
from roboyard_quadrotor.inventory.track import FEWEST_SIGHTINGS, Track
from roboyard_quadrotor.inventory.view import Detected, Sighting, View, overlap
from roboyard_quadrotor.layout import Layout
from roboyard_vision.lens import Lens

_BLANK = 3.0  # grey levels; a picture that varies less is of a dark room or a covered lens
_SECTION = 0.25  # m; tracks are filed by sections, so that a frame's work is that of its view
_GATE = 0.5  # of an item's width
_SURROUNDINGS = 0.1  # m
_LASTING_STRETCH = 0.04  # m at a bearing of 45°; how large the one that all frames have may be
_REVISITED = 0.015  # m; how well an item's position is known when it comes into view again
_SAME, _CROWDED = 0.42, 0.3  # of the narrower one's width: more, two items cannot or hardly share


class Tally:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._coverage = Coverage(layout)
        self._sections: dict[int, list[Track]] = defaultdict(list)
        self._verdicts: dict[Track, Item | None] = {}
        self._filtered: dict[Track, int] = {}  # each one's place in the covariance
        self._stretch, self._covariance = 0.0, np.array([[_LASTING_STRETCH**2]])
        self._frames = self._last_id = 0

    def add(
        self, rgb: Array, detections: Sequence[Detected], lens: Lens, camera_pose: Array
    ) -> None:
        """Take a raw picture and its boxes. `camera_pose` is the optical frame's in `map`."""
        self._frames += 1
        view = View(self._layout, lens, camera_pose)
        if not view.is_of_use or rgb[::8, ::8].std(axis=(0, 1)).max() < _BLANK:
            return
        first, last = (_section(view.x + side * (view.reach + REACH)) for side in (-1, 1))
        tracks = [track for i in range(first, last + 1) for track in self._sections.pop(i, ())]
        if sightings := view.sightings(detections):
            tracks = self._absorb(sightings, tracks, view, rgb)
        self._coverage.add(view)
        for track in tracks:
            self._sections[_section(track.x)].append(track)
            self._verdicts.pop(track, None)

    def inventory(self) -> Inventory:
        """The items by level, and on each from the left."""
        found = [self._verdict(track) for tracks in self._sections.values() for track in tracks]
        items = _fitting(sorted(filter(None, found), key=lambda i: (i.level, i.x, i.id)))
        for i in range(1, len(items)):
            if _shared(items[i - 1], items[i]) > _CROWDED:
                weaker = min(i - 1, i, key=lambda index: items[index].confidence)
                items[weaker] = dataclasses.replace(items[weaker], doubtful=True)
        return Inventory(tuple(items), self._coverage.seen(), self._frames)

    def _absorb(
        self, sightings: list[Sighting], tracks: list[Track], view: View, rgb: Array
    ) -> list[Track]:
        """Add each sighting to its track. Gives `tracks` and the new ones."""
        x, known_x = (np.array([each.x for each in group]) for group in (sightings, tracks))
        bearings = view.bearing(x)
        offsets = known_x - (x + self._stretch * bearings)[:, None]
        likeness = np.zeros(offsets.shape)
        for row, column in np.argwhere(abs(offsets) < REACH).tolist():
            likeness[row, column] = tracks[column].likeness(sightings[row])
        gates = _GATE * np.maximum.outer([s.width for s in sightings], [t.width for t in tracks])
        is_charted = np.array([self._is_charted(each) for each in sightings])
        rows, columns, apart = align(offsets, likeness, gates, bearings, is_charted)

        owners, misfits = np.full(len(x), -1), np.zeros(len(x))
        owners[rows], misfits[rows] = columns, apart
        new = [Track(sightings[row].level, float(x[row])) for row in np.flatnonzero(owners < 0)]
        owners[owners < 0] = len(tracks) + np.arange(len(new))
        tracks = tracks + new
        state = np.array([*(track.x for track in tracks), self._stretch])
        # With the boxes' own bearings, shrinking the row would seem to lessen their scatter.
        state, self._covariance = refine(
            state, self._covariance_of(tracks), owners, x, view.bearing(state[owners]), misfits
        )
        self._filtered = {track: index for index, track in enumerate(tracks)}
        *positions, self._stretch = state.tolist()
        for track, position in zip(tracks, positions, strict=True):
            track.x = position
        for sighting, owner, bearing in zip(sightings, owners, bearings.tolist(), strict=True):
            tracks[owner].add(sighting, bearing, rgb)
            if tracks[owner].sightings == FEWEST_SIGHTINGS:
                tracks[owner].id = self._last_id = self._last_id + 1
        return tracks

    def _covariance_of(self, tracks: list[Track]) -> Array:
        """Only that of the tracks round the view is kept, or it would grow with the row."""
        covariance = np.diag([*(_REVISITED**2 if each.sightings else 1.0 for each in tracks), 0])
        now = [index for index, track in enumerate(tracks) if track in self._filtered]
        before = [self._filtered[tracks[index]] for index in now]
        now, before = [*now, -1], [*before, -1]  # the stretch
        covariance[np.ix_(now, now)] = self._covariance[np.ix_(before, before)]
        return covariance

    def _is_charted(self, sighting: Sighting) -> bool:
        sides = sighting.x - _SURROUNDINGS, sighting.x + _SURROUNDINGS
        return all(self._coverage.looks(sighting.level, x).any() for x in sides)

    def _verdict(self, track: Track) -> Item | None:
        if track not in self._verdicts:
            looks = self._coverage.looks(track.level, track.x)
            self._verdicts[track] = track.verdict(self._layout, looks)
        return self._verdicts[track]


def _section(x: float) -> int:
    return math.floor(x / _SECTION)


def _fitting(items: list[Item]) -> list[Item]:
    """Goods are solid: of those in order along the boards, the best attested set that has room.

    That drops a box that a detector puts between two like items, and a second track of one item.
    """
    best = [0.0]  # the worth of the best set among the first so many
    clear = []  # for each, how many of those before it leave it room
    for index, item in enumerate(items):
        while index and _shared(items[index - 1], item) > _SAME:
            index -= 1
        clear.append(index)
        best.append(max(best[-1], best[index] + item.sightings * item.confidence + 1e-6))
    kept, count = [], len(items)
    while count:
        if best[count] > best[count - 1]:
            kept.append(items[count - 1])
            count = clear[count - 1]
        else:
            count -= 1
    return kept[::-1]


def _shared(one: Item, other: Item) -> float:
    return overlap(one.x, one.width, other.x, other.width) if one.level == other.level else 0.0
