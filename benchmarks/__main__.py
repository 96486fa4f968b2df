"""`./run bench [--json] [GROUP ...]`. Exits with 1 if a row misses its target."""

import argparse
import dataclasses
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measuring import rows_of
from benchmarks.row import Row
from roboyard_cli import console

GROUPS = (
    "dynamixel",
    "jet_cycle",
    "canopen",
    "paths",
    "ik",
    "odometry",
    "lock_step",
    "growth",
    "commands",
)


def main() -> int:
    parser = argparse.ArgumentParser("./run bench", description="Measure us beside our peers.")
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    parser.add_argument("--json", action="store_true", help="print the rows as one JSON value")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"'{min(unknown)}' is none of {', '.join(GROUPS)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

    rows: list[Row] = []
    for group in arguments.groups or GROUPS:
        console.note(f"Measuring {group}.")
        # A process for each, so that no peer's threads or libraries disturb the next group.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            try:
                rows += pool.submit(rows_of, group).result()
            except Exception as error:  # the other groups are still worth having
                console.note(f"error: {error.__cause__ or error}")
                rows.append(Row(group, None, None, None, "runs to its end", False))
    if arguments.json:
        console.print_json([dataclasses.asdict(row) for row in rows])
    else:
        header = [field.name for field in dataclasses.fields(Row)]
        console.print_table(header, [row.cells() for row in rows])
    return int(any(row.passed is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
