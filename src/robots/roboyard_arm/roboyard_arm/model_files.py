"""Reading a user's arm: a URDF, a xacro file or a table."""

import codecs
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_arm import model_tables
from roboyard_arm.links import TOOL
from roboyard_bringup import urdf
from roboyard_bringup.share import share_folder
from roboyard_core.errors import InputError
from roboyard_core.files import read_bytes
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description, Joint

BUILT_IN = "arm"
_LONGEST_ARM, _SHORTEST_ARM = 30.0, 0.01  # m
# A limit between these is likely in degrees. Beyond them it stands for none.
_DEGREE_LIMITS = (4 * math.pi + 0.01, 800.0)


class Model(NamedTuple):
    description: Description
    chain: Chain
    notes: list[str]  # what was assumed, or looks wrong


def read_model(path: Path, tip: str | None = None) -> Model:
    """The name `arm`, if no file has it, is the built-in arm. Without `tip`, the evident one."""
    if path == Path(BUILT_IN) and not path.is_file():
        path = share_folder() / "urdf" / "arm" / "arm.urdf.xacro"
    is_table = not _is_xml(path)
    text, notes = model_tables.read_urdf(path) if is_table else (urdf.expand(path, {}), [])
    try:
        description = Description(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if tip is None:
        tip = model_tables.TIP if is_table else _evident_tip(description, path)
        if not is_table and tip != TOOL:
            notes.append(f"The tip is '{tip}'. --tip chooses another link.")
    chain = Chain.of(description, tip)
    _check_lengths(chain, path, is_table)
    notes += _check_angles(description.chain(tip), path, is_table)
    return Model(description, chain, notes)


def length_of(chain: Chain) -> float:
    """Of the links from the first joint to the tip, laid end to end."""
    return sum(math.hypot(*each[:3, 3]) for each in (*chain.origins[1:], chain.tool))


def reach_of(chain: Chain) -> float:
    """The tip is never further than this from the first joint."""
    return length_of(chain) + float(np.abs(chain.limits[chain.slides, :2]).max(axis=1).sum())


def _is_xml(path: Path) -> bool:
    start = read_bytes(path, urdf.MAX_BYTES)[:1000]
    is_tagged = start.lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16 + b"\0 \t\r\n").startswith(b"<")
    return is_tagged or path.suffix.lower() in (".urdf", ".xacro", ".xml")


def _evident_tip(description: Description, path: Path) -> str:
    """The one leaf, or `tool`, that all of the arm's joints move. Fingers do not count."""
    joints = description.joints.values()
    inner = {joint.parent for joint in joints} - {TOOL}
    movers = {
        joint.child: moving
        for joint in joints
        if joint.child not in inner
        and (moving := [j.name for j in description.chain(joint.child) if j.type != "fixed"])
    }
    if not movers:
        raise InputError(f"{path} has no joint that moves.")
    fingers = {name for j in joints if j.mimic for name in (j.name, j.mimic.joint)}
    fingers |= {j.name for j in joints if re.search("finger|gripper|jaw", j.name, re.IGNORECASE)}
    ends = {leaf: moving for leaf, moving in movers.items() if moving[-1] not in fingers}
    passed = {name for moving in ends.values() for name in moving[:-1]}
    tips = [leaf for leaf, moving in ends.items() if moving[-1] not in passed]
    if TOOL in tips or len(tips) == 1:
        return TOOL if TOOL in tips else tips[0]
    candidates = ", ".join(sorted(tips or movers)[:20])
    raise InputError(f"{path} has several ends. Name the arm's last link with --tip: {candidates}.")


def _check_lengths(chain: Chain, path: Path, is_table: bool) -> None:
    # A URDF may stand anywhere in its world, and ride on a rail without end.
    length = (
        math.hypot(*chain.origins[0, :3, 3]) + reach_of(chain) if is_table else length_of(chain)
    )
    if length > _LONGEST_ARM:
        remedy = "Say so in the header, as in 'd_mm'." if is_table else "A URDF takes metres."
        raise InputError(
            f"{path}: the links add up to {length:.4g} m, which looks like millimetres. {remedy}"
        )
    if is_table and 0 < length < _SHORTEST_ARM:
        raise InputError(
            f"{path}: the links add up to {length * 1000:.3g} mm, which looks like metres. "
            "Check the units in the header."
        )


def _check_angles(joints: list[Joint], path: Path, is_table: bool) -> list[str]:
    remedy = "Say so in the header, as in 'upper_deg'." if is_table else "A URDF takes radians."
    for joint in joints:
        if (angle := np.abs(joint.rpy).max()) > 2.01 * math.pi:
            raise InputError(
                f"{path}: the rpy of '{joint.name}' has {angle:g}, which looks like degrees. "
                + remedy
            )
        if joint.type != "fixed" and joint.lower > joint.upper:
            raise InputError(f"{path}: the lower limit of '{joint.name}' lies above its upper.")
    turning = {j.name: max(-j.lower, j.upper) for j in joints if j.type == "revolute"}
    wide = [name for name, end in turning.items() if _DEGREE_LIMITS[0] < end < _DEGREE_LIMITS[1]]
    notes = [
        f"{path}: '{name}' has a limit of {turning[name]:g} rad, which looks like degrees. {remedy}"
        for name in wide
    ]
    if len(wide) > len(turning) / 2:  # a single joint may really make that many turns
        raise InputError(notes[0])
    return notes + [
        f"'{joint.name}' cannot move: its limits are equal or missing."
        for joint in joints
        if joint.type != "fixed" and joint.lower == joint.upper
    ]
