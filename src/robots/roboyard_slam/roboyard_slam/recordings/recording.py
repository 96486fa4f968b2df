"""What all kinds of recording have in common."""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator

import numpy as np

from roboyard_slam.readings import Moment

_NAMED = 5


class Faults:
    """Counts what is wrong with a recording, and remembers where the first few of each were."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._places: dict[str, list[str]] = {}

    def add(self, fault: str, place: str) -> None:
        self._counts[fault] += 1
        if self._counts[fault] <= _NAMED:
            self._places.setdefault(fault, []).append(place)

    def sentences(self) -> list[str]:
        return [
            f"{fault}: {count} ({'; '.join(self._places[fault])}{'; ...' * (count > _NAMED)})."
            for fault, count in self._counts.items()
        ]


class Recording(ABC):
    """Making one checks it: it has at least one moment, or else `InputError` is raised."""

    kind: str
    count: int | None = None  # of moments; a bag may turn out to have fewer

    def __init__(self) -> None:
        self._remarks: list[str] = []
        self._faults = Faults()

    @property
    def notes(self) -> list[str]:
        """Sentences for the user. They are complete once the moments have been read."""
        return self._remarks + self._faults.sentences()

    def moments(self) -> Iterator[Moment]:
        """From the start, and the same each time."""
        self._faults = Faults()
        return self._read()

    @abstractmethod
    def _read(self) -> Iterator[Moment]: ...

    def fingerprint(self) -> str:
        """Of the first moment, so it outlasts a move, a repair and more data at the end."""
        first = next(self._read())
        digest = hashlib.sha256(np.array([first.stamp, *(first.odometry or ())], "<f8").tobytes())
        if first.sweep:
            digest.update(np.nan_to_num(first.sweep.scan.ranges).astype("<f8").tobytes())
        if first.frame:
            digest.update(np.nan_to_num(first.frame.depth).astype("<f4").tobytes())
        return digest.hexdigest()
