"""An arm from a table, as URDF: a row for each joint, by D-H or by URDF rules."""

import math
import re
import warnings
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm import columns
from roboyard_arm.columns import ANGLE, LENGTH, PLAIN, SPEED, TURN_RATE, Columns
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE
from roboyard_motion.tree import pose_of

MAX_BYTES = 1 * MEGABYTE
MAX_ROWS = 100
ROOT, TIP = "base_link", "flange"

_ALIASES = {
    "a": "(a|r)(i|i1)?",
    "alpha": "(alpha|α)(i|i1)?",
    "d": "di?",
    "theta": "(theta|θ)i?",
    "offset": "(theta|θ|joint|q)?offset|theta0",
    "name": "joint|name|jointname",
    "type": "(joint)?type",
    "convention": "convention",
    "lower": "lower(limit)?|q?min",
    "upper": "upper(limit)?|q?max",
    "speed": "(max)?(speed|velocity)(limit)?",
    **{name: name for name in ("x", "y", "z", "roll", "pitch", "yaw")},
    **{f"axis_{name}": f"axis{name}" for name in "xyz"},
}
_DH, _ORIGIN = {"a", "alpha", "d"}, ("x", "y", "z", "roll", "pitch", "yaw")
_AXIS = ("axis_x", "axis_y", "axis_z")
_TYPES = {"r": "revolute", "p": "prismatic"} | {
    name: name for name in ("revolute", "prismatic", "continuous", "fixed")
}
# What a table leaves out: the range to either side, the speed and the effort.
_ASSUMED_TURNING, _ASSUMED_SLIDING = (2 * math.pi, 2.0, 300.0), (1.0, 0.25, 2000.0)
_FASTEST_TURN = 30.0  # rad/s


@dataclass(frozen=True)
class _Joint:
    name: str
    type: str
    origin: Array
    axis: Array
    limits: tuple[float, ...] = ()  # lower, upper, velocity, effort


def read_urdf(path: Path) -> tuple[str, list[str]]:
    """The URDF of the table at `path`, and what was assumed."""
    table = columns.read(
        path,
        MAX_BYTES,
        _ALIASES,
        lambda found: found >= _DH or found >= set(_ORIGIN),
        "the columns a, alpha, d and theta, or joint, type, x, y, z, roll, pitch, yaw and axis_x…z",
    )
    if len(table.rows) > MAX_ROWS:
        raise InputError(f"{path} has over {MAX_ROWS} rows, but an arm needs one for each joint.")
    for line, cells in table.rows.items():
        if re.fullmatch(r"(grand )?(totals?|sum):?", cells[0], re.IGNORECASE):
            raise InputError(f"{path}, line {line}: '{cells[0]}' is no joint. Remove that row.")
    notes = []
    if table.places.keys() >= _DH:
        modified = _is_modified(table)
        joints = _from_dh(table, modified)
        notes.append(f"{path.name} is read as {'modified' if modified else 'standard'} D-H rows.")
    else:
        joints = _from_origins(table)
    moving = [line for line in table.rows if _type(table, line) != "fixed"]
    if any(_type(table, n) != "continuous" and not table.text(n, "upper") for n in moving):
        notes.append("Where the table has no limits, a turn or 1 m to either side is assumed.")
    if not all(table.text(line, "speed") for line in moving):
        notes.append("Where the table has no speed, 2 rad/s or 0.25 m/s is assumed.")
    return _urdf(joints), notes + table.notes()


def _is_modified(table: Columns) -> bool:
    said = " ".join([table.above, *(table.text(line, "convention") for line in table.rows)])
    modified = re.search(r"modified|craig|\bmdh\b|proximal", said, re.IGNORECASE)
    if modified and re.search(r"standard|classic|distal", said, re.IGNORECASE):
        raise InputError(f"{table.path} says both standard and modified D-H. Keep one.")
    return bool(modified or re.search(r"i *[-−] *1", table.header[table.places["alpha"]]))


def _from_dh(table: Columns, modified: bool) -> list[_Joint]:
    # Textbooks write the joint's variable before its offset: q2 - pi/2.
    if (place := table.places.get("theta")) is not None:
        for cells in table.rows.values():
            cells[place : place + 1] = [
                re.sub(r"^(q|theta|θ)_?\d*\*? *", "", cell, flags=re.I)
                for cell in cells[place:][:1]
            ]
    joints, carried, z = [], np.eye(4), np.eye(3)[2]
    for line in table.rows:
        joint = _joint(table, line, z)
        a, d = (table.number(line, name, LENGTH) for name in ("a", "d"))
        alpha, theta = _angle(table, line, "alpha"), _angle(table, line, "theta", 0)
        if joint.type == "prismatic":
            d += table.number(line, "offset", LENGTH, 0) if _has_offset(table, line) else 0
        else:
            theta += _angle(table, line, "offset", 0)
        along_x = pose_of(np.array([a, 0, 0]), Rotation.from_euler("x", alpha))
        along_z = pose_of(d * z, Rotation.from_euler("z", theta))
        joints.append(replace(joint, origin=(along_x if modified else carried) @ along_z))
        carried = np.eye(4) if modified else along_x
    return [*joints, _Joint(f"{TIP}_mount", "fixed", carried, z)]


def _has_offset(table: Columns, line: int) -> bool:
    """Of a prismatic joint. Without a column `theta`, its `offset` may be an angle or a length."""
    if not re.search("[1-9]|pi|π", table.text(line, "offset")):
        return False
    if "theta" not in table:
        raise InputError(
            f"{table.path}, line {line}: the offset of a prismatic joint may be an angle or a "
            "length. Name the column of angles 'theta', and add any length to 'd'."
        )
    return True


def _from_origins(table: Columns) -> list[_Joint]:
    joints = []
    if lacking := [name for name in _AXIS if name not in table]:
        raise InputError(f"{table.path} lacks the column '{lacking[0]}'.")
    for line in table.rows:
        axis = np.array([table.number(line, name, PLAIN, 0) for name in _AXIS])
        joint = _joint(table, line, axis)
        if joint.type != "fixed" and not axis.any():
            raise InputError(f"{table.path}, line {line}: the joint needs axis_x, axis_y, axis_z.")
        xyz = np.array([table.number(line, name, LENGTH) for name in _ORIGIN[:3]])
        turn = Rotation.from_euler("xyz", [_angle(table, line, name) for name in _ORIGIN[3:]])
        joints.append(replace(joint, origin=pose_of(xyz, turn)))
    return joints


def _angle(table: Columns, line: int, name: str, default: float | None = None) -> float:
    angle, where = table.number(line, name, ANGLE, default), f"{table.path}, line {line}"
    if abs(angle) > 2.01 * math.pi:
        raise InputError(
            f"{where}: '{name}' is {angle:g} rad, over a full turn. "
            f"If it is in degrees, name the column '{name}_deg'."
        )
    if any(abs(abs(math.degrees(angle)) - usual) < 0.002 for usual in (math.pi / 2, math.pi)):
        raise InputError(
            f"{where}: '{name}' is {math.degrees(angle):g} degrees, which looks like radians. "
            f"If it is, name the column '{name}_rad'."
        )
    return angle


def _type(table: Columns, line: int) -> str:
    if (text := table.text(line, "type") if "type" in table else "r").lower() not in _TYPES:
        raise InputError(
            f"{table.path}, line {line}: the type is '{text:.30}', "
            "but must be revolute, prismatic, continuous or fixed."
        )
    return _TYPES[text.lower()]


def _joint(table: Columns, line: int, axis: Array) -> _Joint:
    """At no origin yet."""
    where, kind = f"{table.path}, line {line}", _type(table, line)
    name = table.text(line, "name") or str(list(table.rows).index(line) + 1)
    if not name.isprintable():
        raise InputError(f"{where}: the joint's name has an unprintable character.")
    joint = _Joint(f"joint_{name}" if name.isdecimal() else name, kind, np.eye(4), axis)
    if kind == "fixed":
        return joint
    if bool(table.text(line, "lower")) != bool(table.text(line, "upper")):
        raise InputError(f"{where}: give both 'lower' and 'upper', or neither.")
    slides = kind == "prismatic"
    side, speed, effort = _ASSUMED_SLIDING if slides else _ASSUMED_TURNING
    lower, upper = (
        table.number(line, end, LENGTH if slides else ANGLE, default)
        for end, default in (("lower", -side), ("upper", side))
    )
    speed = table.number(line, "speed", SPEED if slides else TURN_RATE, speed)
    if lower >= upper or speed <= 0:
        raise InputError(f"{where}: 'lower' must lie below 'upper', and 'speed' above 0.")
    if speed > _FASTEST_TURN:
        raise InputError(
            f"{where}: a speed of {speed:g} {'m' if slides else 'rad'}/s is not plausible. If it "
            f"is in {'millimetres' if slides else 'degrees'}, say so: "
            f"'speed [{'mm' if slides else 'deg'}/s]'."
        )
    return replace(joint, limits=(lower, upper, speed, effort))


def _urdf(joints: list[_Joint]) -> str:
    robot = ElementTree.Element("robot", name="arm")
    links = [ROOT, *(f"link_{i}" for i in range(1, len(joints))), TIP]
    radius = 0.025 * sum(math.hypot(*joint.origin[:3, 3]) for joint in joints) or 0.025
    link = ElementTree.SubElement(robot, "link", name=ROOT)
    for joint, parent, child in zip(joints, links, links[1:], strict=False):
        if (offset := joint.origin[:3, 3]).any():
            _add_rod(link, offset / 2, offset, radius, "0.98 0.97 0.93 1")
        element = ElementTree.SubElement(robot, "joint", name=joint.name, type=joint.type)
        ElementTree.SubElement(element, "parent", link=parent)
        ElementTree.SubElement(element, "child", link=child)
        _add_origin(element, joint.origin)
        link = ElementTree.SubElement(robot, "link", name=child)
        if joint.limits:
            axis = joint.axis / math.hypot(*joint.axis)
            ElementTree.SubElement(element, "axis", xyz=_words(axis))
            limits = zip(("lower", "upper", "velocity", "effort"), joint.limits, strict=True)
            ElementTree.SubElement(element, "limit", {k: _words([v]) for k, v in limits})
            _add_rod(link, np.zeros(3), 3 * radius * axis, 1.3 * radius, "0.85 0.24 0.13 1")
    ElementTree.indent(robot)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(robot, encoding="unicode")}\n'


def _add_rod(
    link: ElementTree.Element, middle: Array, span: Array, radius: float, rgba: str
) -> None:
    visual = ElementTree.SubElement(link, "visual")
    tilt, heading = math.atan2(math.hypot(*span[:2]), span[2]), math.atan2(span[1], span[0])
    ElementTree.SubElement(visual, "origin", xyz=_words(middle), rpy=_words([0, tilt, heading]))
    size = {"radius": f"{radius:.4g}", "length": f"{math.hypot(*span):.4g}"}
    ElementTree.SubElement(ElementTree.SubElement(visual, "geometry"), "cylinder", size)
    material = ElementTree.SubElement(visual, "material", name="rod" if middle.any() else "hub")
    ElementTree.SubElement(material, "color", rgba=rgba)


def _add_origin(joint: ElementTree.Element, origin: Array) -> None:
    with warnings.catch_warnings(action="ignore"):  # in gimbal lock any of the answers will do
        rpy = Rotation.from_matrix(origin[:3, :3]).as_euler("xyz")
    ElementTree.SubElement(joint, "origin", xyz=_words(origin[:3, 3]), rpy=_words(rpy))


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{round(float(number), 15) + 0.0:.15g}" for number in numbers)
