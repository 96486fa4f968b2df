"""Results go to standard output; progress and notes to standard error."""

import contextlib
import io
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

Progress = Callable[[int, int], None]  # takes what is done, and the total


def tolerate_any_text() -> None:
    """A terminal that lacks a character must not end a job."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def note(text: str) -> None:
    print(text, file=sys.stderr)


@contextlib.contextmanager
def progress(label: str) -> Iterator[Progress]:
    """A progress bar, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    import rich.box
    import rich.console
    import rich.table

    table = rich.table.Table(*header, box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 200  # a line per row, for grep
    rich.console.Console(width=width, markup=False, highlight=False, emoji=False).print(table)
