"""Recorded joint motion: a CSV file with a column `time` and one for each joint, in SI units."""

import csv
from pathlib import Path

import numpy as np

from roboyard_cli.bags import JointLog, read_joints
from roboyard_core.errors import InputError, suggest
from roboyard_core.files import MEGABYTE, replacing
from roboyard_core.tables import as_text, check_title, read_table

VERSION = 1
MAX_BYTES = 50 * MEGABYTE
_MARK = "roboyard recording version"
_TIME = "time"


def write(path: Path, log: JointLog) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# {_MARK} {VERSION}\n")
        csv.writer(file, lineterminator="\n").writerow([_TIME, *map(as_text, log.names)])
        np.savetxt(file, np.column_stack([log.times, log.positions]), "%.6f", ",")


def read(path: Path, joints: list[str]) -> JointLog:
    """A recording, a table like it, or a bag's `joint_states`, of some or all of `joints`."""
    known = {joint.lower(): joint for joint in joints}
    log = _read_bag(path) if path.suffix.lower() == ".mcap" else _read_csv(path, list(known))
    if unknown := [name for name in log.names if name.lower() not in known]:
        raise InputError(
            f"{path}: the robot has no joint '{unknown[0]}'. {suggest(unknown[0], joints)}"
        )
    if len(log.times) < 2 or not log.names:
        raise InputError(f"{path} needs at least two rows of joint positions.")
    if (stalled := np.diff(log.times) <= 0).any():
        raise InputError(
            f"{path}: the time does not increase after {log.times[stalled.argmax()]:g} s."
        )
    return JointLog(
        [known[name.lower()] for name in log.names], log.times - log.times[0], log.positions
    )


def _read_csv(path: Path, joints: list[str]) -> JointLog:
    preamble, header, rows = read_table(path, [_TIME, *joints], MAX_BYTES)
    check_title(path, preamble, VERSION)
    column = header.index(_TIME)
    return JointLog(
        header[:column] + header[column + 1 :], rows[:, column], np.delete(rows, column, 1)
    )


def _read_bag(path: Path) -> JointLog:
    try:
        return read_joints(path)
    except Exception as error:  # rosbags raises errors of every kind on a damaged file
        raise InputError(f"{path} is not a readable bag: {error}") from None
