"""`roboyard new`: from a URDF to a folder that runs."""

import importlib.resources
import json
import math
import re
import shlex
import string
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import yaml

from roboyard_bringup import robot_folder
from roboyard_bringup.urdf import expand, locate_meshes
from roboyard_cli.job import Outcome
from roboyard_core.errors import InputError, suggest
from roboyard_core.files import make_folder, write_text
from roboyard_devices.canopen.frames import MAX_NODE
from roboyard_devices.dynamixel.packets import MAX_ID
from roboyard_motion.description import Description, Joint, read_numbers

URDF = "robot.urdf"
# Each model's stall or continuous torque, in N m, from the weakest up.
_SERVOS = {"XM430-W350": 4.1, "XM540-W270": 10.6, "PH54-100-S500-R": 25.3, "PH54-200-S500-R": 44.7}
_PINION = 100.0  # rad/m: a radius of 10 mm
_DEFAULT_SPEED = 2.0  # rad/s at the servo
_AT_100_HZ = {"dynamixel": 24, "epos4": 16}  # devices on one bus


def write_robot(
    name: str, source: Path, arguments: Mapping[str, str], folder: Path, devices: str = "dynamixel"
) -> Outcome:
    if devices not in _WIRINGS:
        raise InputError(f"Unknown --devices '{devices}'. {suggest(devices, _WIRINGS)}")
    if not re.fullmatch(r"\w[\w .-]{0,63}", name):
        raise InputError(f"'{name}' cannot name a robot: use letters, digits, '_' and '-'.")
    files = {"configuration": folder / robot_folder.FILE, "urdf": folder / URDF}
    if taken := [path for path in files.values() if path.exists()]:
        raise InputError(f"{taken[0]} exists already. Choose another --out, or delete it.")
    description = Description(expand(source, arguments))
    _check_joints(description, source, MAX_ID if devices == "dynamixel" else MAX_NODE - 1)
    notes = [*_complete_limits(description), *locate_meshes(description.xml, source)]
    ElementTree.indent(description.xml)
    description = Description(f"{ElementTree.tostring(description.xml, 'unicode')}\n")
    joints = [description.joint(joint) for joint in description.free]
    if devices == "dynamixel":
        notes += _servo_notes(joints)

    make_folder(folder)
    write_text(files["urdf"], description.urdf)
    write_text(files["configuration"], _configuration(name, joints, devices))
    command = shlex.join(["roboyard", "custom", "up", "--robot", str(folder), "--view"])
    summary = f"Wrote {name}, with {len(joints)} joints. Try: {command}"
    return Outcome(summary, {"name": name, "joint_names": description.free}, files, notes)


def _servo_notes(joints: list[Joint]) -> Iterator[str]:
    strongest = max(_SERVOS.values())
    if heavy := [joint.name for joint in joints if joint.effort / _ratio(joint) > strongest]:
        yield (
            f"The effort limits of {', '.join(heavy)} exceed the {strongest} N m of any known "
            "servo. The simulation goes by the URDF's."
        )
    for joint in joints:
        if _ratio(joint) != 1 and (joint.upper - joint.lower) * _ratio(joint) >= math.tau:
            yield f"{joint.name} spans several servo turns: calibrate after each power-on."


def _check_joints(description: Description, source: Path, most: int) -> None:
    if not 0 < len(description.free) <= most:
        raise InputError(f"{source} has {len(description.free)} joints to drive, not 1 to {most}.")
    for joint in map(description.joint, description.free):
        if not re.fullmatch(r"[\w/ -]+", joint.name):
            raise InputError(
                f"ROS parameters cannot hold the joint name '{joint.name}'. Rename it."
            )
        if joint.lower >= joint.upper:
            raise InputError(
                f"The joint '{joint.name}' has no range. Give it <limit lower= upper=>, or make it "
                "continuous or fixed."
            )


def _complete_limits(description: Description) -> Iterator[str]:
    """CAD exporters leave speed and effort at 0, and continuous joints often have none."""
    elements = {element.get("name"): element for element in description.xml.findall("joint")}
    for joint in description.joints.values():
        guesses = {}
        if joint.type != "fixed" and not 0 < joint.speed < math.inf:
            guesses["velocity"] = f"{_DEFAULT_SPEED / _ratio(joint):g}"
        if joint.type != "fixed" and not 0 < joint.effort < math.inf:
            least = min(_SERVOS.values()) * _ratio(joint)
            guesses["effort"] = f"{max(least, 2 * _load(joint, description)):.3g}"
        if guesses:
            if (limit := elements[joint.name].find("limit")) is None:
                limit = ElementTree.SubElement(elements[joint.name], "limit")
            limit.attrib |= guesses
            given = " and ".join(f"{key} {value}" for key, value in guesses.items())
            yield f"{joint.name} lacked limits, and now has {given}. Check them in {URDF}."


def _load(joint: Joint, description: Description) -> float:
    """The effort that holds all it carries straight out."""
    total = 0.0
    for link in description.xml.findall("link"):
        names = [each.name for each in description.chain(link.get("name", ""))]
        if joint.name in names:
            try:
                mass = read_numbers(link, "inertial/mass", "value", "0")[0]
                centre = read_numbers(link, "inertial/origin", "xyz", "0 0 0")
            except ValueError as error:
                raise InputError(f"The robot description is not valid URDF: {error}.") from None
            beyond = [description.joint(name).xyz for name in names[names.index(joint.name) + 1 :]]
            lever = (
                1.0 if joint.type == "prismatic" else sum(map(np.linalg.norm, [centre, *beyond]))
            )
            total += 9.81 * mass * lever
    return total


def _ratio(joint: Joint) -> float:
    return _PINION if joint.type == "prismatic" else 1.0


def _configuration(name: str, joints: list[Joint], devices: str) -> str:
    lines, tolerances = [], []
    for number, joint in enumerate(joints, 1):
        key, ratio = _scalar(joint.name), _ratio(joint)
        gearing = f", ratio: {ratio:g}" if ratio != 1 else ""
        lines.append(f"{key}: {{id: {number}, direction: 1{gearing}, {_WIRINGS[devices](joint)}}}")
        tolerances.append(f"{key}: {{trajectory: {0.3 / ratio:g}, goal: {0.02 / ratio:g}}}")
    most = _AT_100_HZ[devices]
    return _template("robot").substitute(
        format=robot_folder.FORMAT,
        version=robot_folder.VERSION,
        name=_scalar(name),
        urdf=URDF,
        joints=", ".join(_scalar(joint.name) for joint in joints),
        rate=100.0 if len(joints) <= most else max(20, 100 * most // len(joints)),
        bus=_template(devices).substitute(devices="\n        ".join(lines)).strip(),
        tolerances="\n    ".join(tolerances),
    )


def _servo(joint: Joint) -> str:
    strong = (model for model, torque in _SERVOS.items() if torque >= joint.effort / _ratio(joint))
    return f"simulate_as: {next(strong, list(_SERVOS)[-1])}"


def _drive(joint: Joint) -> str:
    return "motor: re25, gear: 100"


_WIRINGS = {"dynamixel": _servo, "epos4": _drive}


def _template(name: str) -> string.Template:
    path = importlib.resources.files(__package__).joinpath(f"{name}.yaml.template")
    return string.Template(path.read_text("utf-8"))


def _scalar(text: str) -> str:
    """As YAML, quoted wherever it could be taken for something else."""
    is_plain = re.fullmatch(r"[A-Za-z]\w*", text) and yaml.safe_load(text) == text
    return text if is_plain else json.dumps(text, ensure_ascii=False)
