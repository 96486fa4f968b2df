"""Reading a URDF: the one source of geometry and limits."""

import math
import xml.etree.ElementTree as ElementTree
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, suggest


@dataclass(frozen=True)
class Joint:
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


class Description:
    """A parsed URDF.

    URDF holds only trees. `<roboyard><loop link1="a" link2="b"/></roboyard>`, which other tools
    ignore, closes a loop by saying that the origins of two links coincide.
    """

    def __init__(self, urdf: str) -> None:
        self.urdf = urdf
        try:
            self.xml = ElementTree.fromstring(urdf)
            joints = [_parse_joint(element) for element in self.xml.findall("joint")]
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(f"The robot description is not valid URDF: {error}.") from None
        self.joints = {joint.name: joint for joint in joints}
        self.loops = [
            (loop.attrib["link1"], loop.attrib["link2"]) for loop in self.xml.findall("roboyard/loop")
        ]

    def joint(self, name: str) -> Joint:
        if name not in self.joints:
            movable = [joint.name for joint in self.joints.values() if joint.type != "fixed"]
            raise InputError(f"The robot has no joint '{name}'. {suggest(name, movable)}")
        return self.joints[name]

    def limits(self, names: Sequence[str]) -> Array:
        """A row of lower, upper and speed limit for each joint."""
        return np.array([(j.lower, j.upper, j.speed) for j in map(self.joint, names)])

    def numbers(self, path: str, attribute: str) -> Array:
        """The numbers in an attribute of the element at an ElementTree `path`."""
        element = self.xml.find(path)
        if element is None or attribute not in element.attrib:
            raise InputError(f"The robot description lacks {path} with '{attribute}'.")
        return np.array(element.attrib[attribute].split(), float)


def _parse_joint(element: ElementTree.Element) -> Joint:
    def text(tag: str, attribute: str, default: str) -> str:
        child = element.find(tag)
        return default if child is None else child.get(attribute, default)

    def vector(tag: str, attribute: str, default: str) -> Array:
        return np.array(text(tag, attribute, default).split(), float).reshape(3)

    kind = element.get("type", "")
    endless = kind == "continuous"
    return Joint(
        name=element.get("name", ""),
        type=kind,
        parent=text("parent", "link", ""),
        child=text("child", "link", ""),
        xyz=vector("origin", "xyz", "0 0 0"),
        rpy=vector("origin", "rpy", "0 0 0"),
        axis=vector("axis", "xyz", "1 0 0"),
        lower=-math.inf if endless else float(text("limit", "lower", "0")),
        upper=math.inf if endless else float(text("limit", "upper", "0")),
        speed=float(text("limit", "velocity", "inf")),
        effort=float(text("limit", "effort", "inf")),
    )
