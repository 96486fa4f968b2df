"""`./run bench [--json] [GROUP ...]`. Exits with 1 if a row misses its target."""

import argparse
import dataclasses
import json
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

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
_OLDER_PEERS = ("dynamixel", "paths")  # rustypot and OMPL have no build for Python 3.14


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
        needs_older = group in _OLDER_PEERS and sys.version_info >= (3, 14)
        rows += (needs_older and _measure_on_jazzy(group)) or _measure(group)
    if arguments.json:
        console.print_json([dataclasses.asdict(row) for row in rows])
    else:
        header = [field.name for field in dataclasses.fields(Row)]
        console.print_table(header, [row.cells() for row in rows])
    return int(any(row.passed is False for row in rows))


def _measure(group: str) -> list[Row]:
    """In a process of its own, so that no peer's threads or libraries disturb the next group."""
    console.note(f"Measuring {group}.")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(rows_of, group).result()
        except Exception as error:  # the other groups are still worth having
            console.note(f"error: {error.__cause__ or error}")
            return [Row(group, None, None, None, "runs to its end", False)]


def _measure_on_jazzy(group: str) -> list[Row]:
    """Both sides on Python 3.12. There are no rows if that environment cannot be set up."""
    # What our own ROS 2 has set would lead the other one to the wrong libraries.
    ours = ("PYTHON", "AMENT_PREFIX_PATH", "LD_LIBRARY_PATH")
    environment = {name: value for name, value in os.environ.items() if name not in ours}
    environment |= {"ROBOYARD_ROS": "jazzy", "ROBOYARD_VENV": f"{sys.prefix}-jazzy"}
    command = [str(Path(__file__).parents[1] / "run"), "bench", "--json", group]
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE).stdout
    return [Row(**row) for row in json.loads(printed or "[]")]


if __name__ == "__main__":
    sys.exit(main())
