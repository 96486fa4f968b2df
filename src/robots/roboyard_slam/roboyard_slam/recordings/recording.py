"""What all kinds of recording have in common."""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_slam.readings import Moment
from roboyard_vision.lens import Lens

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
    """Moments that are read as they are asked for."""

    kind: str
    count: int | None = None  # of moments; a bag may turn out to have fewer
    fingerprint: str  # of the first moment, so it outlasts a move, a repair and more at the end

    def __init__(self, path: Path) -> None:
        self.path = path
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

    def remark(self, sentence: str) -> None:
        if sentence not in self._remarks:
            self._remarks.append(sentence)

    def check(self) -> None:
        """Raise `InputError` unless there is a moment, and take the fingerprint."""
        if (first := next(self.moments(), None)) is None:
            raise InputError(" ".join([f"Nothing in {self.path} can be mapped.", *self.notes]))
        digest = hashlib.sha256(np.array(first.stamp, "<f8").tobytes())
        if first.sweep:
            digest.update(np.nan_to_num(first.sweep.scan.ranges).astype("<f8").tobytes())
        if first.frame:
            digest.update(first.frame.lens.matrix.astype("<f8").tobytes())
            digest.update(np.nan_to_num(first.frame.depth).astype("<f4").tobytes())
        self.fingerprint = digest.hexdigest()


def given_lens(intrinsics: Sequence[float], picture: Array) -> Lens:
    """From the user's fx, fy, cx and cy, if they can be this picture's."""
    (fx, fy, cx, cy), (height, width) = intrinsics, picture.shape[:2]
    if not (all(0.1 < f / width < 20 for f in (fx, fy)) and 0 < cx < width and 0 < cy < height):
        raise InputError(
            f"--intrinsics {fx:g},{fy:g},{cx:g},{cy:g} cannot be those of pictures of {width} x "
            f"{height}. They are FX,FY,CX,CY, in pixels, and the last two lie within the picture."
        )
    return Lens(width, height, fx, fy, cx, cy)
