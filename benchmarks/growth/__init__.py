"""Time and memory at ten times the usual input."""

import importlib
from collections.abc import Iterator

from benchmarks.row import Row


def rows() -> Iterator[Row]:
    # Imported one by one, as the processes that measure a part should load no other.
    for part in ("painting", "servos", "maps", "logs"):
        yield from importlib.import_module(f"{__name__}.{part}").rows()
