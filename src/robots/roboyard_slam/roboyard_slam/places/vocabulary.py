"""The words of the places in memory. It grows with them, and forgets a word with its last user."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from roboyard_core.arrays import Array
from roboyard_slam.features import as_vectors, squared_distances, stands_out

# The first words divide all into cells, and a search looks into the nearest few. That takes
# almost the same time for any number of words that fits the working memory.
CELLS = 128
_SEARCHED = 4
_FREE = -1


class Vocabulary:
    def __init__(self, ratio: float, first_words: Array) -> None:
        """`first_words` are the descriptors of the first `CELLS` words ever, as far as known."""
        self._ratio = ratio
        self._centres = first_words
        self._users: Counter[int] = Counter()
        self._slots: dict[int, int] = {}
        self._free: list[int] = []
        self._descriptors = first_words[:0]
        self._words = np.empty(0, np.int64)
        self._cells = np.empty(0, np.int16)

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, word: int) -> bool:
        return word in self._slots

    def look_up(self, descriptors: Array) -> Array:
        """For each the nearest word if it passes the ratio test, and else 0."""
        if len(self) < 2 or not len(descriptors):
            return np.zeros(len(descriptors), np.int64)
        vectors = as_vectors(descriptors)
        searched = np.argsort(self._to_centres(descriptors), axis=1, kind="stable")[:, :_SEARCHED]
        nearest = np.zeros(searched.shape, np.int64)
        distances = np.full((*searched.shape, 2), np.inf)
        by_cell = np.argsort(self._cells, kind="stable")
        starts = np.searchsorted(self._cells[by_cell], np.arange(CELLS + 1))
        for cell in np.unique(searched):
            if not len(slots := by_cell[starts[cell] : starts[cell + 1]]):
                continue
            rows, ranks = np.nonzero(searched == cell)
            table = squared_distances(vectors[rows], as_vectors(self._descriptors[slots]))
            best = np.arange(len(rows)), table.argmin(axis=1)
            nearest[rows, ranks] = self._words[slots[best[1]]]
            distances[rows, ranks, 0] = table[best]
            table[best] = np.inf
            distances[rows, ranks, 1] = table.min(axis=1)
        words = nearest[np.arange(len(nearest)), distances[..., 0].argmin(axis=1)]
        first, second = np.sort(distances.reshape(len(words), -1), axis=1)[:, :2].T
        clear = stands_out(first, second, self._ratio, descriptors) & np.isfinite(second)
        return np.where(clear, words, 0)

    def learn(self, words: Array, descriptors: Array) -> None:
        """Add words that it lacks. A place must then `use` them."""
        if not len(words):
            return
        if len(self._centres) < CELLS:
            self._centres = np.vstack([self._centres, descriptors])[:CELLS]
            taken = self._cells != _FREE
            self._cells[taken] = self._cell_of(self._descriptors[taken])
        if len(self._free) < len(words):
            self._grow(max(len(words), len(self._words) // 2))
        slots = [self._free.pop() for _ in words]
        self._slots.update(zip(words.tolist(), slots, strict=True))
        self._words[slots], self._descriptors[slots] = words, descriptors
        self._cells[slots] = self._cell_of(descriptors)

    def use(self, words: Iterable[int]) -> None:
        self._users.update(set(words))

    def release(self, words: Iterable[int]) -> None:
        for word in set(words):
            self._users[word] -= 1
            if not self._users[word]:
                del self._users[word]
                self._free.append(slot := self._slots.pop(word))
                self._cells[slot] = _FREE

    def _to_centres(self, descriptors: Array) -> Array:
        return squared_distances(as_vectors(descriptors), as_vectors(self._centres))

    def _cell_of(self, descriptors: Array) -> Array:
        return self._to_centres(descriptors).argmin(axis=1)

    def _grow(self, more: int) -> None:
        self._free += range(len(self._words), len(self._words) + more)
        self._descriptors = np.pad(self._descriptors, ((0, more), (0, 0)))
        self._words = np.pad(self._words, (0, more))
        self._cells = np.pad(self._cells, (0, more), constant_values=_FREE)
