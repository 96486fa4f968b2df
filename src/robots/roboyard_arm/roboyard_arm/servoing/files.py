"""The files of visual servoing: a hand-eye calibration, a goal, and a table of point pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from roboyard_arm import columns
from roboyard_arm.servoing.cameras import Camera, is_seen
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, read_versioned, write_versioned
from roboyard_core.tables import write_records
from roboyard_motion.rigid import from_row, to_row

HAND_EYE, GOAL, VERSION = "roboyard hand-eye calibration", "roboyard servo goal", 1
PAIR_COLUMNS = [f"{side}_{axis}" for side in ("camera", "robot") for axis in "xyz"]
FARTHEST = 20.0  # m; a longer length is taken for millimetres
_SIDES = {"camera": "(?:camera|cam|stereo|c|a)", "robot": "(?:robot|base|arm|r|b)"}
_POSE = "x, y and z in m, then a unit quaternion qx, qy, qz and qw"


class Placement(NamedTuple):
    """`pose` is the optical frame's in the base. A focal length holds at the picture's `width`."""

    pose: Array
    focal_length: float = 0.0  # px; 0 leaves that of `camera_info`
    width: int = 0


@dataclass(frozen=True)
class HandEye:
    """`marker` is where the print really is, in the frame of the link `marker`."""

    cameras: dict[str, Placement]
    marker: Array = field(default_factory=lambda: np.eye(4))

    def among(self, names: Sequence[str]) -> list[str]:
        """Those that it places. The first must be one."""
        if names[0] not in self.cameras:
            placed = " and ".join(self.cameras)
            raise InputError(f"The hand-eye calibration is of {placed}, not of {names[0]}.")
        return [name for name in names if name in self.cameras]

    def place(self, name: str, camera: Camera) -> Camera:
        pose, focal_length, width = self.cameras[name]
        if focal_length and width != camera.lens.width:
            raise InputError(
                f"The pictures of {name} are {camera.lens.width} px wide, but were {width} in "
                "the hand-eye calibration."
            )
        return (camera.with_focal_length(focal_length) if focal_length else camera).at(pose)


def write_hand_eye(path: Path, hand_eye: HandEye) -> Path:
    cameras = {
        name: {"pose": to_row(pose).round(9).tolist()}
        | ({"focal_length": round(float(focal), 4), "width": int(width)} if focal else {})
        for name, (pose, focal, width) in hand_eye.cameras.items()
    }
    content = {"cameras": cameras, "marker": to_row(hand_eye.marker).round(9).tolist()}
    write_versioned(path, HAND_EYE, VERSION, content)
    return path


def read_hand_eye(path: Path) -> HandEye:
    content = _keys(path, read_versioned(path, HAND_EYE, VERSION), "cameras", "marker")
    cameras = {}
    for name, given in _cameras(path, content).items():
        entry = _keys(path, given, "pose", "focal_length", "width")
        where, lens = f"{path}: '{name:.30}'", [entry.get(k, 0) for k in ("focal_length", "width")]
        focal, width = _numbers(lens, (2,), f"{where} needs numbers as focal_length and width.")
        if (focal or width) and not (focal >= 1 and width >= 1):
            raise InputError(f"{where} needs both focal_length and width in pixels, or neither.")
        cameras[name] = Placement(parse_pose(entry.get("pose"), f"{where} pose"), focal, int(width))
    return HandEye(cameras, parse_pose(content.get("marker"), f"{path}: 'marker'"))


def parse_pose(row: Any, where: str) -> Array:
    values = _numbers(row, (7,), f"{where} needs {_POSE}.")
    if abs(np.linalg.norm(values[3:]) - 1) > 0.01:
        raise InputError(f"{where} needs {_POSE}, but the quaternion's length is not 1.")
    if (distance := np.linalg.norm(values[:3])) > FARTHEST:
        raise InputError(f"{where} is {distance:.0f} m away. It seems to be in millimetres, not m.")
    return from_row(values)


def write_goal(path: Path, cameras: Mapping[str, Camera], pixels: Array) -> Path:
    """What each camera saw of the marker there."""
    shown = {
        name: {"size": [camera.lens.width, camera.lens.height], "corners": seen.round(4).tolist()}
        for (name, camera), seen in zip(cameras.items(), pixels, strict=True)
        if is_seen(seen)
    }
    write_versioned(path, GOAL, VERSION, {"cameras": shown})
    return path


def read_goal(path: Path, sizes: Mapping[str, tuple[int, int]]) -> Array:
    """The corners for each of the cameras, whose pictures have these `sizes`."""
    shown = _cameras(path, _keys(path, read_versioned(path, GOAL, VERSION), "cameras"))
    if (first := next(iter(sizes))) not in shown:
        raise InputError(f"{path} was shown to {' and '.join(shown)}, not to {first}.")
    pixels = np.full((len(sizes), 4, 2), np.nan)
    for seen, (name, size) in zip(pixels, sizes.items(), strict=True):
        if name in shown:
            entry, where = _keys(path, shown[name], "size", "corners"), f"{path}: '{name}'"
            if entry.get("size") != list(size):
                raise InputError(f"{where} needs the size of that camera's pictures, {list(size)}.")
            seen[:] = _numbers(entry.get("corners"), (4, 2), f"{where} needs four corners, [u, v].")
    return pixels


def write_pairs(path: Path, seen: Array, known: Array) -> Path:
    rows = np.hstack([seen, known]).round(7).tolist()
    write_records(path, [f"{name}_m" for name in PAIR_COLUMNS], rows)
    return path


def read_pairs(path: Path) -> tuple[Array, Array]:
    """The same points in the camera's optical frame and in the robot's base."""
    aliases = {
        f"{side}_{axis}": f"{words}{axis}|{axis}{words}"
        for side, words in _SIDES.items()
        for axis in "xyz"
    }
    wanted = f"the columns {', '.join(PAIR_COLUMNS)}"
    table = columns.read(path, MEGABYTE, aliases, lambda found: found >= set(aliases), wanted)
    points = table.numbers(PAIR_COLUMNS, columns.LENGTH)
    return points[:, :3], points[:, 3:]


def _keys(path: Path, content: Any, *known: str) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f"{path}: each camera needs {', '.join(known)}.")
    if odd := [str(key) for key in content if key not in known]:
        raise InputError(f"{path} has '{odd[0]:.30}' where it takes {', '.join(known)}.")
    return content


def _cameras(path: Path, content: dict[str, Any]) -> dict[str, Any]:
    if not (isinstance(cameras := content.get("cameras"), dict) and cameras):
        raise InputError(f"{path} needs 'cameras', with an entry under each one's name.")
    return {str(name): entry for name, entry in cameras.items()}


def _numbers(given: Any, shape: tuple[int, ...], complaint: str) -> Array:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(complaint) from None
    if values.shape != shape or not (np.abs(values) < 1e9).all():
        raise InputError(complaint)
    return values
