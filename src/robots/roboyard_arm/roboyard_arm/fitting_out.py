"""Making a user's arm ready to run: limits, the links for its sensors, drives and a posture."""

import math
import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.links import CAMERA, IMU, MARKER, TOOL
from roboyard_arm.model_files import Model
from roboyard_bringup import robot_folder
from roboyard_bringup.share import share_folder
from roboyard_bringup.urdf import locate_meshes
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import read_yaml, write_text, write_versioned
from roboyard_motion import inverse
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description

_BRACKET = "fittings"
_MOST_JOINTS = 8  # on one CAN bus at 250 Hz
_PINION = 100.0  # rad/m, of a slide's drive
_GUESSES = {"velocity": (2.0, 0.3), "effort": (150.0, 1500.0)}  # for a turning joint, and a slide
_SAMPLES, _STARTS = 2000, 60


def write_folder(model: Model, source: Path, folder: Path) -> list[str]:
    """The arm as `load_stack` takes it, with the built-in arm's kind of drives. Gives notes."""
    chain = model.chain
    if len(chain.names) > _MOST_JOINTS:
        raise InputError(f"{source} has {len(chain.names)} joints; one bus moves {_MOST_JOINTS}.")
    if odd := [name for name in chain.names if not re.fullmatch(r"[\w/ -]+", name)]:
        raise InputError(f"ROS parameters cannot hold the joint name '{odd[0]}'. Rename it.")
    robot = ElementTree.fromstring(model.description.urdf)
    notes = [*_settle_joints(robot, chain), *locate_meshes(robot, source)]
    _add_fittings(robot, model.description, chain)
    write_text(folder / "robot.urdf", ElementTree.tostring(robot, "unicode"))
    content = {"description": "robot.urdf"} | _parameters(chain)
    write_versioned(folder / robot_folder.FILE, robot_folder.FORMAT, robot_folder.VERSION, content)
    return notes


def working_posture(chain: Chain) -> Array:
    """The tool as the built-in arm holds it at home, for this arm's size; or a nimble posture."""
    random = np.random.default_rng(0)
    middle = np.clip(0.0, chain.lower, chain.upper)
    low, high = (np.clip(middle + side * np.pi, chain.lower, chain.upper) for side in (-1, 1))
    samples = random.uniform(low, high, (_SAMPLES, len(low)))
    foot = chain.origins[0, :3, 3] * [1, 1, 0]
    reach = np.linalg.norm((chain.position(samples) - foot)[:, :2], axis=1).max()
    pose = Chain.of(builtin(), TOOL).pose(HOME)
    pose[:3, 3] = foot + reach * np.array([0.55, 0, 0.45])
    starts = np.vstack([(low + high) / 2, samples[:_STARTS]])
    solved = inverse.solve(chain, np.tile(pose, (len(starts), 1, 1)), starts)
    solved = solved[((low <= solved) & (solved <= high)).all(axis=1)]
    postures = solved if len(solved) else samples
    nimble = np.linalg.svd(chain.jacobian(postures), compute_uv=False)[:, -1]
    strain = np.linalg.norm((2 * postures - low - high) / (high - low), axis=1)
    height = chain.frames(postures)[..., 2, 3].mean(axis=1) / reach  # the elbow is better up
    return postures[np.argmax(np.sqrt(nimble) * np.exp(10 * height - 3 * strain))]


def _settle_joints(robot: ElementTree.Element, chain: Chain) -> Iterator[str]:
    """Joints beside the chain, such as fingers, become fixed. The others get what limits lack."""
    lacking: dict[str, list[str]] = {}
    for joint in robot.findall("joint"):
        if (name := joint.get("name", "")) not in chain.names:
            joint.set("type", "fixed")
            continue
        lower, upper, *given = chain.limits[index := chain.names.index(name)]
        if lower >= upper:
            raise InputError(f"The joint '{name}' has no range. Give it <limit lower= upper=>.")
        if (limit := joint.find("limit")) is None:
            limit = ElementTree.SubElement(joint, "limit")
        for (key, guesses), value in zip(_GUESSES.items(), given, strict=True):
            if not 0 < value < math.inf:
                limit.set(key, guess := f"{guesses[int(chain.slides[index])]:g}")
                lacking.setdefault(f"{key} limit of {guess}", []).append(name)
    for guess, names in lacking.items():
        yield f"A {guess} is assumed for {', '.join(names)}."


def _add_fittings(robot: ElementTree.Element, description: Description, chain: Chain) -> None:
    """Those of the built-in arm's that the model lacks. `tool` is its tip."""
    links = {link.get("name", "") for link in robot.findall("link")}
    for name in links.intersection((TOOL, MARKER, CAMERA, IMU)):
        if not description.chain(name) or Chain.of(description, name).names != chain.names:
            raise InputError(f"The link '{name}' must move with '{chain.tip}'. Rename it.")
    if TOOL in links and not np.allclose(Chain.of(description, TOOL).tool, chain.tool):
        raise InputError(f"The link '{TOOL}' is what these jobs place. Give --tip {TOOL}.")
    colours = {material.get("name") for material in robot.iter("material")}
    source = ElementTree.fromstring(builtin().urdf)
    robot.extend(each for each in source.findall("material") if each.get("name") not in colours)
    wanted = [name for name in (MARKER, CAMERA, IMU) if name not in links]
    for name in [_BRACKET] * bool(wanted and _BRACKET not in links) + wanted:
        robot.extend(source.findall(f"link[@name='{name}']"))
        robot.extend(source.findall(f"joint[@name='{name}_mount']"))
        if name == _BRACKET:
            robot[-1][0].set("link", chain.tip)
    if TOOL not in links:
        ElementTree.SubElement(robot, "link", name=TOOL)
        joint = ElementTree.SubElement(robot, "joint", name=f"{TOOL}_mount", type="fixed")
        ElementTree.SubElement(joint, "parent", link=chain.tip)
        ElementTree.SubElement(joint, "child", link=TOOL)


def _parameters(chain: Chain) -> dict[str, Any]:
    sections = read_yaml(share_folder() / "config" / "arm" / "params.yaml")
    nodes = {name: section["ros__parameters"] for name, section in sections.items()}
    bus, constraints = nodes["driver"]["canopen"]["main"], nodes["controller"]["constraints"]
    ours = nodes["/**"]["joints"]
    drive, allowed = bus["drives"][ours[0]], constraints[ours[0]]
    for name in ours:
        del constraints[name]
    nodes["/**"]["joints"], bus["drives"] = list(chain.names), {}
    for number, (name, slides) in enumerate(zip(chain.names, chain.slides, strict=True), 1):
        bus["drives"][name] = drive | {"id": number, "ratio": _PINION if slides else 1.0}
        constraints[name] = dict(allowed)
    # Nothing is known of its brakes, so its drives hold it from the start.
    nodes["simulator"] |= {"start": {}, "left_holding": True}
    return sections
