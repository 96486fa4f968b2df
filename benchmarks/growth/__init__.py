"""Time and memory at ten times the usual input."""

from collections.abc import Iterator

from benchmarks.growth import logs, maps, painting, servos
from benchmarks.row import Row


def rows() -> Iterator[Row]:
    for part in (painting, servos, maps, logs):
        yield from part.rows()
