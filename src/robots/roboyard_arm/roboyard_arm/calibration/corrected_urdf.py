"""The user's URDF with a calibration in it: other origins, and a `<roboyard>` element."""

import xml.etree.ElementTree as ElementTree
from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.arm_models import CALIBRATION_VERSION
from roboyard_core.arrays import Array
from roboyard_motion.chain import SAG_VERSION, Chain
from roboyard_motion.description import Description
from roboyard_motion.rigid import invert
from roboyard_motion.tree import pose_of

_AT_THE_TIP = 0.01  # m; a target further from the tip is a marker beside it


def point_in_tip(nominal: Chain, fitted: Chain) -> Array:
    """The measured point, in the frame that the tip had on the last link."""
    return (invert(nominal.tool) @ fitted.tool)[:3, 3]


def tip_shift(nominal: Chain, fitted: Chain) -> Array:
    """What takes the tip to the measured point, if that is meant to be the tip; or else zero.

    A tip that is a turning link itself can only move along its axis.
    """
    point = point_in_tip(nominal, fitted)
    if np.linalg.norm(point) > _AT_THE_TIP:
        return np.zeros(3)
    if nominal.tip == nominal.links[-1] and not nominal.slides[-1]:
        return nominal.axes[-1] * (nominal.axes[-1] @ point)
    return point


def corrected_urdf(description: Description, fitted: Chain, sensor: Array, shift: Array) -> str:
    """`fitted` leads to the measured point. The tip moves by `shift`, in its own frame."""
    nominal = Chain.of(description, fitted.tip)
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    robot = ElementTree.fromstring(description.urdf, parser)
    elements = {element.get("name"): element for element in robot.findall("joint")}

    steps = {
        name: invert(old) @ new
        for name, old, new in zip(nominal.names, nominal.origins, fitted.origins, strict=True)
        if not np.array_equal(old, new)
    }
    if shift.any():
        last = description.chain(fitted.tip)[-1].name
        steps[last] = steps.get(last, np.eye(4)) @ pose_of(shift, Rotation.identity())
    for name, step in steps.items():
        if (origin := elements[name].find("origin")) is None:
            origin = ElementTree.SubElement(elements[name], "origin")
        joint = description.joint(name)
        origin.attrib |= _placement(
            pose_of(joint.xyz, Rotation.from_euler("xyz", joint.rpy)) @ step
        )
    point = point_in_tip(nominal, fitted) - shift

    for part in robot.findall("roboyard"):
        for earlier in (*part.findall("calibration"), *part.findall("sag")):
            if earlier.tag == "calibration" or earlier.get("joint") in fitted.names:
                part.remove(earlier)
    if (ours := robot.find("roboyard")) is None:
        robot[-1].tail = "\n  "
        ours = ElementTree.SubElement(robot, "roboyard")
        ours.tail = "\n"
    record = ElementTree.SubElement(
        ours, "calibration", version=str(CALIBRATION_VERSION), tip=fitted.tip
    )
    ElementTree.SubElement(record, "point", link=fitted.tip, xyz=_words(point))
    ElementTree.SubElement(record, "sensor", {"link": fitted.root} | _placement(sensor))
    for joint, link in np.argwhere(fitted.sag.any(axis=2)):
        where = {"joint": fitted.names[joint], "link": fitted.links[link]}
        moment = _words(fitted.sag[joint, link])
        ElementTree.SubElement(ours, "sag", {"version": str(SAG_VERSION)} | where, xyz=moment)
    ElementTree.indent(ours, level=1)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(robot, "unicode")}\n'


def roll_pitch_yaw(pose: Array) -> Array:
    """Exact also near a pitch of 90°, where many joints lie and scipy rounds the angles off."""
    turn = pose[:3, :3]
    yaw = np.arctan2(turn[1, 0], turn[0, 0])
    rest = Rotation.from_euler("z", -yaw).as_matrix() @ turn
    return np.array([np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0]), yaw])


def _placement(pose: Array) -> dict[str, str]:
    return {"xyz": _words(pose[:3, 3]), "rpy": _words(roll_pitch_yaw(pose))}


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{round(float(number), 12) + 0.0:.13g}" for number in numbers)
