"""The log of an approach: a table of joint readings, and of the marker's pixel in each camera."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, write_text
from roboyard_core.tables import check_title, read_columns
from roboyard_scara.kinematics import JOINTS, Scara
from roboyard_vision.settings import MOST_CAMERAS, in_order

VERSION = 1
MAX_BYTES, MAX_SAMPLES = 5 * MEGABYTE, 5000
_TITLE = "# roboyard scara log version"
_OVERTRAVEL = 0.02  # of a joint's range
_ANGLES = dict.fromkeys(("", "rad", "radians"), 1.0)
_ANGLES |= dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_LENGTHS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_UNIT = r"(?:[ _/]*[(\[]?(?P<unit>{})[)\]]?)?"
_JOINT = re.compile(
    rf"(?:(?P<name>{'|'.join(JOINTS)})(?:_joint)?"
    r"|(?:theta|th|θ|q|j|joint|d(?=_?3))[ _]?(?P<number>[1-4]))"
    + _UNIT.format("|".join(filter(None, _ANGLES | _LENGTHS)))
)
_PIXELS = [
    re.compile(pattern + _UNIT.format("px|pixels?"))
    for pattern in (
        r"(?P<axis>[uvxy])[ _]?(?P<camera>\d{1,4}|cam[a-z0-9_]{0,40}?)",
        r"(?P<camera>cam[a-z0-9_ ]{0,40}?|c\d{1,4})[ _.-]?(?P<axis>[uvxy])",
        r"(?P<camera>\w{1,40})[ _.-](?P<axis>[uv])",
        r"(?P<axis>[uv])[ _.-](?P<camera>\w{1,40}?)",
    )
]


@dataclass(frozen=True)
class Log:
    """`pixels` is indexed by sample, camera and axis, and is NaN where the marker was hidden."""

    cameras: list[str]
    joints: Array
    pixels: Array

    def write(self, path: Path) -> Path:
        header = JOINTS + [f"{camera}_{axis}" for camera in self.cameras for axis in "uv"]
        lines = [f"{_TITLE} {VERSION}", ",".join(header)]
        for joints, pixels in zip(self.joints, self.pixels, strict=True):
            cells = ["" if math.isnan(value) else f"{value:.4f}" for value in pixels.ravel()]
            lines.append(",".join([*(f"{value:.8f}" for value in joints), *cells]))
        write_text(path, "\n".join(lines) + "\n")
        return path


def read_log(path: Path, arm: Scara, size: tuple[int, int]) -> tuple[Log, list[str]]:
    """The log, with its cameras `in_order`, and notes on what was left out."""
    above, lines, columns = read_columns(
        path,
        lambda name: _JOINT.fullmatch(name) or _pixel_column(name),
        MAX_BYTES,
        "shoulder, elbow, slide, camera1_u and camera1_v",
    )
    check_title(path, above, VERSION)
    if not 0 < len(lines) <= MAX_SAMPLES:
        raise InputError(f"{path} has {len(lines)} samples, but needs 4 to {MAX_SAMPLES}.")
    joints = _joints(path, lines, columns, arm)
    cameras, pixels = _pixels(path, lines, columns, size)
    whole = np.isfinite(joints).all(axis=1)
    skipped = np.array(lines)[~whole]
    notes = [
        f"{len(skipped)} row(s) lack a joint's reading, from line {n} on." for n in skipped[:1]
    ]
    return Log(cameras, joints[whole], pixels[whole]), notes


def _pixel_column(name: str) -> tuple[str, int] | None:
    """Its camera, and its axis."""
    for pattern in _PIXELS:
        if found := pattern.fullmatch(name):
            camera = found["camera"].replace(" ", "")
            return f"camera{camera}" if camera.isdecimal() else camera, int(found["axis"] in "vy")
    return None


def _joints(path: Path, lines: list[int], columns: dict[str, Array], arm: Scara) -> Array:
    joints: dict[str, Array] = {}
    for name, values in columns.items():
        if not (found := _JOINT.fullmatch(name)):
            continue
        i = JOINTS.index(found["name"]) if found["name"] else int(found["number"]) - 1
        units, other = (_LENGTHS, "mm") if JOINTS[i] == "slide" else (_ANGLES, "deg")
        if (unit := found["unit"] or "") not in units:
            raise InputError(f"{path}: the {JOINTS[i]} cannot be in {unit}, as '{name}' says.")
        if JOINTS[i] in joints:
            raise InputError(f"{path} has two columns for the {JOINTS[i]}, one of them '{name}'.")
        joints[JOINTS[i]] = values * units[unit]
        middle, travel = (arm.upper[i] + arm.lower[i]) / 2, arm.upper[i] - arm.lower[i]
        beyond = np.abs(joints[JOINTS[i]] - middle) > (0.5 + _OVERTRAVEL) * travel
        if beyond.any():
            hint = "" if unit else f" If it is in {other}, name the column '{name} ({other})'."
            raise InputError(
                f"{path}, line {lines[beyond.argmax()]}: {name} is {values[beyond][0]:g}, which is "
                f"beyond that joint's limits.{hint}"
            )
    if not arm.tool:  # then the wrist does not move the marker
        joints["wrist"] = np.nan_to_num(joints.get("wrist", np.zeros(len(lines))))
    for joint, alias in zip(JOINTS, ("theta1", "theta2", "d3", "theta4"), strict=True):
        if joint not in joints:
            raise InputError(f"{path} has no column '{joint}' or '{alias}'.")
    return np.column_stack([joints[joint] for joint in JOINTS])


def _pixels(
    path: Path, lines: list[int], columns: dict[str, Array], size: tuple[int, int]
) -> tuple[list[str], Array]:
    found: dict[tuple[str, int], Array] = {}
    for name, values in columns.items():
        if key := _pixel_column(name):
            if key in found:
                raise InputError(f"{path} has two columns for {'uv'[key[1]]} of {key[0]}.")
            found[key] = values
    cameras = in_order({camera for camera, _ in found})
    if not 2 <= len(cameras) <= MOST_CAMERAS:
        raise InputError(
            f"Too {'few' if len(cameras) < 2 else 'many'} cameras: {path} has {len(cameras)}, but "
            f"needs 2 to {MOST_CAMERAS}, each with columns such as camera1_u and camera1_v."
        )
    for camera, axis in found:
        if (camera, 1 - axis) not in found:
            raise InputError(f"{path} has {'uv'[axis]} for '{camera}', but no {'vu'[axis]}.")
    pixels = np.array([[found[name, 0], found[name, 1]] for name in cameras]).transpose(2, 0, 1)
    # Many a tracker writes 0,0 or -1,-1 when it has lost its marker.
    pixels[np.isnan(pixels).any(axis=2) | np.isin(pixels, (0, -1)).all(axis=2)] = np.nan
    if len(outside := np.argwhere((pixels < -0.5) | (pixels > size))):
        row, camera, _ = outside[0]
        u, v = pixels[row, camera]
        raise InputError(
            f"{path}, line {lines[row]}: the pixel {u:g},{v:g} of {cameras[camera]} is not in a "
            f"picture of {size[0]}x{size[1]}. Pixels count from the top left; see --image-size."
        )
    return cameras, pixels
