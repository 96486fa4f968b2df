"""The words of the places in memory. It grows with them, and forgets a word with its last user."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_slam.features import as_vectors, squared_distances, stands_out

# Words are sorted into cells, by k-means on the first ones. A search looks into the nearest few.
SAMPLE = 4096
_CELLS, _SEARCHED, _ROUNDS = 128, 3, 6
_FREE = -1


class Vocabulary:
    def __init__(self, ratio: float, descriptor_bytes: int) -> None:
        self._ratio = ratio
        self._centres = as_vectors(np.zeros((1, descriptor_bytes), np.uint8))
        self._vectors = self._centres[:0].astype(np.uint8)
        self._users: Counter[int] = Counter()
        self._slots: dict[int, int] = {}
        self._free: list[int] = []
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
        searched = squared_distances(vectors, self._centres).argsort(kind="stable")[:, :_SEARCHED]
        order = searched.ravel().argsort(kind="stable")
        starts = np.searchsorted(searched.ravel()[order], np.arange(_CELLS + 1))
        slots, two = np.zeros(len(vectors), np.int64), np.full((len(vectors), 2), np.inf)
        askers = order // searched.shape[1]
        _scan(self._vectors, self._cells, vectors.astype(np.uint8), askers, starts, slots, two)
        first, second = two.T
        clear = stands_out(first, second, self._ratio, descriptors) & np.isfinite(second)
        return np.where(clear, self._words[slots], 0)

    def learn(self, words: Array, descriptors: Array) -> None:
        """Add words that it lacks. A place must then `use` them."""
        if not len(words):
            return
        if len(self._free) < len(words):
            self._grow(max(len(words), len(self._words) // 2))
        slots = [self._free.pop() for _ in words]
        self._slots.update(zip(words.tolist(), slots, strict=True))
        self._words[slots], self._vectors[slots] = words, as_vectors(descriptors)
        self._cells[slots] = self._cell_of(self._vectors[slots])

    def use(self, words: Iterable[int]) -> None:
        self._users.update(set(words))

    def release(self, words: Iterable[int]) -> None:
        for word in set(words):
            self._users[word] -= 1
            if not self._users[word]:
                del self._users[word]
                self._free.append(slot := self._slots.pop(word))
                self._cells[slot] = _FREE

    def divide(self, sample: Array) -> None:
        """Lay out the cells, for words like these descriptors."""
        vectors = as_vectors(sample)
        self._centres = vectors[:: len(vectors) // _CELLS][:_CELLS].copy()
        for _ in range(_ROUNDS):
            cells = self._cell_of(vectors)
            for cell in np.unique(cells):
                self._centres[cell] = np.rint(vectors[cells == cell].mean(axis=0))
        taken = self._cells != _FREE
        self._cells[taken] = self._cell_of(self._vectors[taken])

    def _cell_of(self, vectors: Array) -> Array:
        return squared_distances(vectors.astype(np.float32), self._centres).argmin(axis=1)

    def _grow(self, more: int) -> None:
        self._free += range(len(self._words), len(self._words) + more)
        self._vectors = np.pad(self._vectors, ((0, more), (0, 0)))
        self._words = np.pad(self._words, (0, more))
        self._cells = np.pad(self._cells, (0, more), constant_values=_FREE)


@compiled()
def _scan(
    words: Array,
    cells: Array,
    queries: Array,
    askers: Array,
    starts: Array,
    slots: Array,
    two: Array,
) -> None:
    """Fill in each query's nearest word, and its `two` least squared distances.

    The queries that look into a cell are `askers[starts[cell] : starts[cell + 1]]`.
    """
    for slot in range(len(words)):
        cell = cells[slot]
        if cell == _FREE:
            continue
        for index in range(starts[cell], starts[cell + 1]):
            query, total = askers[index], np.int32(0)
            for axis in range(words.shape[1]):
                gap = np.int32(np.int32(words[slot, axis]) - np.int32(queries[query, axis]))
                total = np.int32(total + gap * gap)
            if total < two[query, 0]:
                slots[query], two[query, 0], two[query, 1] = slot, total, two[query, 0]
            elif total < two[query, 1]:
                two[query, 1] = total
