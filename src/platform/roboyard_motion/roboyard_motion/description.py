"""Reading a URDF: the one source of geometry and limits."""

import math
import xml.etree.ElementTree as ElementTree
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, suggest

JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")


class Mimic(NamedTuple):
    joint: str
    multiplier: float
    offset: float


@dataclass(frozen=True)
class Joint:
    """`speed` and `effort` are infinite where the URDF gives no limit."""

    name: str
    type: str
    parent: str
    child: str
    xyz: Array
    rpy: Array
    axis: Array
    lower: float
    upper: float
    speed: float
    effort: float
    mimic: Mimic | None

    @property
    def rest(self) -> float:
        """0, or the middle of the range if 0 lies outside it."""
        return 0.0 if self.lower <= 0 <= self.upper else (self.lower + self.upper) / 2


class Description:
    """A parsed URDF. `joints` holds each joint after the one that carries it.

    URDF holds only trees. `<roboyard><loop link1="a" link2="b"/></roboyard>`, which other tools
    ignore, closes a loop by saying that the origins of two links coincide. `<mobile/>` in
    the same element says that the root link is not fixed to the ground.
    """

    def __init__(self, urdf: str) -> None:
        self.urdf = urdf
        try:
            self.xml = ElementTree.fromstring(urdf)
            if self.xml.tag != "robot":
                raise ValueError(f"its root element is <{self.xml.tag}>, not <robot>")
            links = [link.get("name", "") for link in self.xml.findall("link")]
            joints = [_parse_joint(element) for element in self.xml.findall("joint")]
            self.root, self.joints = _arrange(links, joints)
            self.loops = [
                (loop.get("link1", ""), loop.get("link2", ""))
                for loop in self.xml.findall("roboyard/loop")
            ]
            _check_references(links, self.joints, self.loops)
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(f"The robot description is not valid URDF: {error}.") from None
        self.is_mobile = self.xml.find("roboyard/mobile") is not None
        self.rolls = self.xml.find("roboyard/wheel") is not None
        self.flies = self.xml.find("roboyard/rotor") is not None
        # The joints that move by themselves, in the file's order.
        self.free = [joint.name for joint in joints if joint.type != "fixed" and not joint.mimic]

    def joint(self, name: str) -> Joint:
        if name not in self.joints:
            raise InputError(f"The robot has no joint '{name}'. {suggest(name, self.free)}")
        return self.joints[name]

    def limits(self, names: Sequence[str]) -> Array:
        """A row of lower, upper, speed and effort limit for each joint."""
        rows = [(j.lower, j.upper, j.speed, j.effort) for j in map(self.joint, names)]
        if bound := [name for name in names if name not in self.free]:
            raise InputError(
                f"The joint '{bound[0]}' is fixed or mimics another, so it has no motor."
            )
        return np.reshape(rows, (-1, 4))

    def chain(self, link: str) -> list[Joint]:
        """The joints from the root to `link`."""
        carriers = {joint.child: joint for joint in self.joints.values()}
        if link != self.root and link not in carriers:
            raise InputError(f"The robot has no link '{link}'. {suggest(link, carriers)}")
        joints = []
        while link in carriers:
            joints.append(carriers[link])
            link = carriers[link].parent
        return joints[::-1]

    def numbers(self, path: str, attribute: str) -> Array:
        """The numbers in an attribute of the element at an ElementTree `path`."""
        element = self.xml.find(path)
        if element is None or attribute not in element.attrib:
            raise InputError(f"The robot description lacks {path} with '{attribute}'.")
        return np.array(element.attrib[attribute].split(), float)


def read_numbers(element: ElementTree.Element, path: str, attribute: str, default: str) -> Array:
    """As many finite numbers as `default` has, from a child's attribute. Raises ValueError."""
    child = element.find(path)
    if child is None or attribute not in child.attrib:
        return np.array(default.split(), float)
    text, count = child.attrib[attribute], len(default.split())
    try:
        numbers = np.array(text.split(), float)
    except ValueError:
        numbers = np.array([])
    if len(numbers) != count or not np.isfinite(numbers).all():
        owner = f"{element.tag} '{element.get('name', '')}'"
        raise ValueError(f"in {owner}, {path} {attribute} is '{text:.40}', not {count} number(s)")
    return numbers


def _parse_joint(element: ElementTree.Element) -> Joint:
    def number(tag: str, attribute: str, default: str) -> float:
        return float(read_numbers(element, tag, attribute, default)[0])

    def named(tag: str, attribute: str) -> str:
        child = element.find(tag)
        return "" if child is None else child.get(attribute, "")

    name, kind = element.get("name", ""), element.get("type", "")
    if kind not in JOINT_TYPES:
        raise ValueError(f"joint '{name}' is '{kind}', but must be one of {', '.join(JOINT_TYPES)}")
    axis = np.eye(3)[0] if kind == "fixed" else read_numbers(element, "axis", "xyz", "1 0 0")
    if not (length := math.hypot(*axis)):
        raise ValueError(f"joint '{name}' has no axis")
    mimic = Mimic(
        named("mimic", "joint"), number("mimic", "multiplier", "1"), number("mimic", "offset", "0")
    )
    endless = kind == "continuous"
    return Joint(
        name=name,
        type=kind,
        parent=named("parent", "link"),
        child=named("child", "link"),
        xyz=read_numbers(element, "origin", "xyz", "0 0 0"),
        rpy=read_numbers(element, "origin", "rpy", "0 0 0"),
        axis=axis / length,
        lower=-math.inf if endless else number("limit", "lower", "0"),
        upper=math.inf if endless else number("limit", "upper", "0"),
        speed=number("limit", "velocity", "inf"),
        effort=number("limit", "effort", "inf"),
        mimic=mimic if mimic.joint and kind != "fixed" else None,
    )


def _arrange(links: list[str], joints: list[Joint]) -> tuple[str, dict[str, Joint]]:
    """The root link, and the joints from there outwards."""
    children = [joint.child for joint in joints]
    for what, names in (
        ("two links are named", links),
        ("two joints are named", [joint.name for joint in joints]),
        ("two joints carry the link", children),
    ):
        if len(set(names)) < len(names):
            raise ValueError(f"{what} '{max(names, key=names.count)}'")
    for joint in joints:
        if unknown := {joint.parent, joint.child}.difference(links):
            raise ValueError(f"joint '{joint.name}' names the unknown link '{min(unknown)}'")
    roots = sorted(set(links) - set(children))
    if len(roots) != 1:
        raise ValueError(f"it needs one root link, but has {roots[:5]}")
    reached = list(roots)
    ordered: dict[str, Joint] = {}
    for link in reached:
        carried = [joint for joint in joints if joint.parent == link]
        ordered |= {joint.name: joint for joint in carried}
        reached += [joint.child for joint in carried]
    if len(ordered) < len(joints):
        raise ValueError("some of its joints form a ring")
    return roots[0], ordered


def _check_references(
    links: list[str], joints: dict[str, Joint], loops: list[tuple[str, str]]
) -> None:
    for joint in joints.values():
        if joint.mimic:
            leader = joints.get(joint.mimic.joint)
            if leader is None or leader.type == "fixed" or leader.mimic:
                raise ValueError(f"joint '{joint.name}' must mimic a joint that moves by itself")
    if unknown := {link for loop in loops for link in loop}.difference(links):
        raise ValueError(f"a loop names the unknown link '{min(unknown)}'")
