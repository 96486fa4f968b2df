"""Reading the tool's positions, attitudes and times from a table."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_arm import columns
from roboyard_arm.columns import LENGTH, PLAIN, TIME, Columns
from roboyard_arm.model_files import reach_of
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE
from roboyard_motion.chain import Chain

MAX_BYTES = 20 * MEGABYTE

_POSITION, _QUATERNION = ("x", "y", "z"), ("qx", "qy", "qz", "qw")
_ALIASES = (
    {name: f"(p|t|pos|position|poseposition)?{name}" for name in _POSITION}
    | {name: f"(q|quat|quaternion|orientation|poseorientation){name[1]}" for name in _QUATERNION}
    | {"t": "t|time"}
)
_ALIASES["qw"] += "|w"
_ROUNDED, _NOT_UNIT = 1e-4, 0.02  # by which a quaternion's length may differ from 1
_FAR = 50  # times the arm's reach


class Poses(NamedTuple):
    lines: list[int]  # of the file
    positions: Array
    quaternions: Array | None  # of unit length: x, y, z, w
    times: Array | None
    notes: list[str]


def read_poses(path: Path, chain: Chain) -> Poses:
    """Rows of x, y, z, qx, qy, qz and qw, in the root frame of `chain`."""
    names = _POSITION + _QUATERNION
    wanted = f"the columns {','.join(names)}"
    table = columns.read(path, MAX_BYTES, _ALIASES, set(names).issubset, wanted, [names])
    return _poses(table, chain, None)


def read_path(path: Path, chain: Chain) -> Poses:
    """As `read_poses`, but the quaternion may lack. Without a header, any time comes first."""
    aliases = _ALIASES | {name: name for name in ("roll", "pitch", "yaw", "rx", "ry", "rz")}
    layouts = [time + _POSITION + turn for time in ((), ("t",)) for turn in ((), _QUATERNION)]
    wanted = "the columns x,y,z, perhaps after t and before qx,qy,qz,qw"
    table = columns.read(path, MAX_BYTES, aliases, set(_POSITION).issubset, wanted, layouts)
    is_turned = table.places.keys() - {"t", *_POSITION}
    if is_turned and not is_turned >= set(_QUATERNION):
        raise InputError(
            f"{path} must give the attitude as all of qx, qy, qz and qw, or not at all."
        )
    poses = _poses(table, chain, table.numbers(["t"], TIME)[:, 0] if "t" in table else None)
    return poses._replace(notes=poses.notes + table.notes())


def _poses(table: Columns, chain: Chain, times: Array | None) -> Poses:
    lines, positions = list(table.rows), table.numbers(_POSITION, LENGTH)
    notes, quaternions = _check_units(table, positions, chain), None
    if "qw" in table:
        quaternions = table.numbers(_QUATERNION, PLAIN)
        lengths = np.linalg.norm(quaternions, axis=1)
        if (wrong := np.abs(lengths - 1) > _NOT_UNIT).any():
            raise InputError(
                f"{table.path}, line {lines[wrong.argmax()]}: qx,qy,qz,qw is not a unit "
                f"quaternion: its length is {lengths[wrong.argmax()]:.4g}."
            )
        if (rough := np.abs(lengths - 1) > _ROUNDED).any():
            notes.append(
                f"{rough.sum()} quaternion(s), first on line {lines[rough.argmax()]}, are not "
                "quite of unit length, and were normalised."
            )
        quaternions /= lengths[:, None]
    return Poses(lines, positions, quaternions, times, notes)


def _check_units(table: Columns, positions: Array, chain: Chain) -> list[str]:
    """Millimetres are far out of reach as they stand, and within it as thousandths."""
    foot, reach = chain.origins[0, :3, 3], reach_of(chain)
    distances, scaled = (np.linalg.norm(positions / k - foot, axis=1) for k in (1, 1000))
    suspect = (distances > _FAR * reach) & (scaled <= reach)
    if not suspect.any():
        return []
    finding = (
        f"{table.path}, line {list(table.rows)[suspect.argmax()]}: the position is "
        f"{distances[suspect.argmax()]:.0f} m from an arm that reaches {reach:.2f} m, which looks "
        "like millimetres. Give metres, or name the columns x_mm, y_mm and z_mm."
    )
    if suspect.mean() > 0.5 and distances.min() > reach:
        raise InputError(finding)
    return [finding]
