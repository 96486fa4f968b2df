"""A URDF's visuals and ROS markers, as nodes of a viser scene."""

import contextlib
import math
import xml.etree.ElementTree as ElementTree
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from roboyard_bringup.urdf import find_mesh
from roboyard_core.arrays import Array
from roboyard_motion.description import Description, read_numbers
from roboyard_motion.tree import Tree, pose_of

_LINE_LIST, _TRIANGLE_LIST = 5, 11  # of visualization_msgs/Marker
_STICK_COLOURS = ((217, 61, 33), (150, 155, 165))
_STICK = 0.06  # of the longest link


class RobotShapes:
    """`frames` holds a scene node for each link, inside that of its parent.

    `whole` is the centre and size of the robot at rest, and `work` those of the latest plan.
    """

    def __init__(self, scene: Any, description: Description) -> None:
        self._scene = scene
        self.frames, path = {}, ""
        for name in ("map", "odom") * description.is_mobile + (description.root,):
            path += "/robot" if name == description.root else f"/{name}"
            self.frames[name] = scene.add_frame(path, show_axes=False)
        for number, joint in enumerate(description.joints.values()):
            self.frames[joint.child] = scene.add_frame(
                f"{self.frames[joint.parent].name}/{number}",
                show_axes=False,
                position=joint.xyz,
                wxyz=np.roll(Rotation.from_euler("xyz", joint.rpy).as_quat(), 1),
            )
        self._colours = {m.get("name"): m for m in description.xml.iterfind(".//material[color]")}
        tree, corners = Tree(description), [np.zeros((1, 3))]
        self._rest = dict(zip(tree.links, tree.poses(np.zeros(len(tree.names))), strict=True))
        for number, link in enumerate(description.xml.findall("link")):
            name, visuals = link.get("name", ""), link.findall("visual")
            shapes = [shape for shape in map(self._shape, visuals) if shape]
            if (visuals and not shapes) or description.xml.find(".//visual") is None:
                shapes = [
                    (stick, _STICK_COLOURS[number % 2]) for stick in _sticks(name, description)
                ]
            corners += [trimesh.transform_points(m.bounds, self._rest[name]) for m, _ in shapes]
            for index, (mesh, colour) in enumerate(shapes):
                mesh = mesh.smooth_shaded if len(mesh.faces) < 2000 else mesh
                path = f"{self.frames[name].name}/shape{index}"
                scene.add_mesh_simple(path, mesh.vertices, mesh.faces, color=colour)
        self.whole = self.work = _extent(np.vstack(corners))
        self._names: dict[tuple[str, int], int] = {}

    def centre_on(self, root: str) -> None:
        """Shift the map under a mobile robot, so that the camera keeps it in view."""
        odom = self.frames["odom"]
        turn = Rotation.from_quat(np.roll(odom.wxyz, -1))
        self.frames["map"].position = -odom.position - turn.apply([*self.frames[root].position])

    def show(self, marker: Any) -> None:
        """Lists of lines and of triangles are drawn; other kinds of marker are not."""
        frame = self.frames.get(marker.header.frame_id)
        if frame is None or not marker.points:
            return
        rest = self._rest.get(marker.header.frame_id, np.eye(4))
        number = self._names.setdefault((marker.ns, marker.id), len(self._names))
        path = f"{frame.name}/marker{number}"
        points = np.array([(point.x, point.y, point.z) for point in marker.points], np.float32)
        colour = tuple(
            round(255 * part) for part in (marker.color.r, marker.color.g, marker.color.b)
        )
        if marker.type == _LINE_LIST:
            self.work = _extent(trimesh.transform_points(points, rest))
            self._scene.add_line_segments(
                path, points.reshape(-1, 2, 3), colour, thickness=marker.scale.x
            )
        elif marker.type == _TRIANGLE_LIST:
            faces = np.arange(len(points)).reshape(-1, 3)
            self._scene.add_mesh_simple(
                path, points, faces, color=colour, side="double", cast_shadow=False
            )

    def _shape(self, visual: ElementTree.Element) -> tuple[trimesh.Trimesh, tuple[int, ...]] | None:
        """None for one that is missing or cannot be read."""
        with contextlib.suppress(Exception):  # trimesh's readers raise errors of every kind
            turn = Rotation.from_euler("xyz", read_numbers(visual, "origin", "rpy", "0 0 0"))
            pose = pose_of(read_numbers(visual, "origin", "xyz", "0 0 0"), turn)
            material = visual.find("material")
            if material is not None and material.find("color") is None:
                material = self._colours.get(material.get("name"))
            rgba = read_numbers(
                visual if material is None else material, "color", "rgba", "0.7 0.7 0.7 1"
            )
            return _mesh_of(visual).apply_transform(pose), tuple(round(255 * c) for c in rgba[:3])
        return None


def _extent(points: Array) -> tuple[Array, float]:
    return (points.min(axis=0) + points.max(axis=0)) / 2, float(np.ptp(points, axis=0).max())


def _mesh_of(visual: ElementTree.Element) -> trimesh.Trimesh:
    def size(shape: str, attribute: str, default: str = "0") -> Any:
        return read_numbers(visual, f"geometry/{shape}", attribute, default).squeeze()

    (shape,) = visual.findall("geometry/*")
    if shape.tag == "box":
        return trimesh.creation.box(size("box", "size", "0 0 0"))
    if shape.tag == "cylinder":
        return trimesh.creation.cylinder(size("cylinder", "radius"), size("cylinder", "length"))
    if shape.tag == "sphere":
        return trimesh.creation.icosphere(2, size("sphere", "radius"))
    mesh = trimesh.load_mesh(find_mesh(shape.get("filename", ""), Path.cwd() / "robot.urdf"))
    return mesh.apply_scale(size("mesh", "scale", "1 1 1"))


def _sticks(link: str, description: Description) -> list[trimesh.Trimesh]:
    """For a link without a shape: a ball, and a rod to each joint that it carries."""
    joints = description.joints.values()
    radius = _STICK * max(0.05, *(math.hypot(*joint.xyz) for joint in joints))
    ends = [joint.xyz for joint in joints if joint.parent == link and joint.xyz.any()]
    rods = [trimesh.creation.cylinder(radius, segment=[np.zeros(3), end]) for end in ends]
    is_apart = any(joint.child == link and joint.xyz.any() for joint in joints)
    return [trimesh.creation.icosphere(2, (1.5 if is_apart else 1.2) * radius), *rods]
