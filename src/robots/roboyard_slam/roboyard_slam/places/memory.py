"""The three memories. Only the short-term and working ones, and their words, are held in RAM."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from roboyard_core.arrays import Array
from roboyard_slam.features import Features
from roboyard_slam.places.store import LONG_TERM, LOOP, NEIGHBOUR, SHORT_TERM, WORKING, Store
from roboyard_slam.places.verification import Sketch
from roboyard_slam.places.vocabulary import SAMPLE, Vocabulary
from roboyard_slam.vision_settings import PlaceSettings


@dataclass
class Place:
    signature: Counter[int]
    weight: int
    links: set[int]


class Memory:
    """Every change is written through to the store."""

    def __init__(self, settings: PlaceSettings, store: Store) -> None:
        self._settings, self._store = settings, store
        self.vocabulary = Vocabulary(settings.ratio, store.descriptor_bytes)
        self._divide_vocabulary()
        self.short_term = {place: self._load(place) for place in store.places_in(SHORT_TERM)}
        self.working = {place: self._load(place) for place in store.places_in(WORKING)}
        self.long_term = len(store.places_in(LONG_TERM))

    @property
    def latest(self) -> int | None:
        return next(reversed(self.short_term), None)

    def create(self, place: int, words: Array, features: Features, sketch: Sketch) -> None:
        """Table I. Features whose word is 0 become new words."""
        words, fresh = words.copy(), features.descriptors[words == 0]
        words[words == 0] = added = self._store.add_words(fresh)
        self.vocabulary.learn(added, fresh)
        if SAMPLE in added:
            self._divide_vocabulary()
        self._store.add_place(place, words, features, sketch)
        before = self.latest
        self.short_term[place] = self._load(place)
        if before is not None:
            self.link(before, place, NEIGHBOUR)
        while len(self.short_term) > self._settings.short_term:
            oldest = next(iter(self.short_term))
            self.working[oldest] = self.short_term.pop(oldest)
            self._store.move(oldest, WORKING)

    def link(self, first: int, second: int, kind: str) -> None:
        self[first].links.add(second)
        self[second].links.add(first)
        self._store.link(first, second, kind)

    def set_weight(self, place: int, weight: int) -> None:
        self[place].weight = weight
        self._store.set_weight(place, weight)

    def retrieve(self, place: int) -> None:
        """Table II: forgotten words are matched to present ones, or else are learnt again."""
        _, words = self._store.place(place)
        forgotten = self._lacking(words)
        matches = self.vocabulary.look_up(self._store.descriptors(words[forgotten]))
        words[forgotten] = np.where(matches > 0, matches, words[forgotten])
        self._store.set_words(place, words)
        self._store.move(place, WORKING)
        self.working[place] = self._load(place)
        self.long_term -= 1

    def transfer(self, place: int) -> None:
        self.vocabulary.release(self.working.pop(place).signature)
        self._store.move(place, LONG_TERM)
        self.long_term += 1

    def holds(self, place: int) -> bool:
        return place in self.working or place in self.short_term

    def neighbourhood(self, place: int, most: int) -> list[int]:
        """The place and those fewest links away, in any memory. Links in time come before loops."""
        found = [place]
        for here in found:
            for kind in (NEIGHBOUR, LOOP):
                found += [other for other in self._store.linked(here, kind) if other not in found]
            if len(found) >= most:
                break
        return found[:most]

    def steps(self, places: list[int], limit: float) -> Array:
        """The number of links between each two, through places in RAM. Infinite past `limit`."""
        index = {place: row for row, place in enumerate([*places, *self.short_term])}
        ends = [(index[a], index[b]) for a in index for b in self[a].links if b in index]
        rows, columns = np.array(ends, np.int32).reshape(-1, 2).T
        graph = csr_matrix((np.ones(len(ends)), (rows, columns)), shape=(len(index),) * 2)
        return dijkstra(graph, limit=limit)[: len(places), : len(places)]

    def __getitem__(self, place: int) -> Place:
        return self.working.get(place) or self.short_term[place]

    def _divide_vocabulary(self) -> None:
        if len(sample := self._store.first_descriptors(SAMPLE)) == SAMPLE:
            self.vocabulary.divide(sample)

    def _load(self, place: int) -> Place:
        weight, words = self._store.place(place)
        lacking = np.unique(words[self._lacking(words)])
        self.vocabulary.learn(lacking, self._store.descriptors(lacking))
        signature = Counter(words.tolist())
        self.vocabulary.use(signature)
        links = {other for kind in (NEIGHBOUR, LOOP) for other in self._store.linked(place, kind)}
        return Place(signature, weight, links)

    def _lacking(self, words: Array) -> Array:
        return np.array([word not in self.vocabulary for word in words.tolist()], bool)
