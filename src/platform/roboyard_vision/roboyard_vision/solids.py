"""The boxes, cylinders and balls of a simulated scene."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.description import Description, read_numbers
from roboyard_motion.tree import pose_of

BOX, BALL, CYLINDER = 1, 2, 3  # as in visualization_msgs/Marker
CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
_INK = 3e-4  # m
# The radius and height of each ring of corners with which a round solid is drawn.
_RINGS = {CYLINDER: [(1.0, -1.0), (1.0, 1.0)], BALL: [(0.5, -0.87), (1.0, 0.0), (0.5, 0.87)]}


class Solid(NamedTuple):
    """`size` is its extent along the axes of `pose`; a cylinder's own is z.

    `shade` runs from black at 0 to 1. A solid of shade 1 is reflective: evenly bright all over.
    A box may bear a print on its face towards +z: `cells` says which of a square grid's are white,
    by row from +y and column from -x.
    """

    kind: int
    pose: Array
    size: Array
    shade: float
    cells: Array | None = None

    def moved(self, pose: Array) -> "Solid":
        return self._replace(pose=pose @ self.pose)

    def triangles(self) -> Array:
        """Its surface, indexed by triangle, corner and axis."""
        around = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        points = CORNERS
        if self.kind != BOX:
            points = np.array(
                [(r * np.cos(a), r * np.sin(a), z) for r, z in _RINGS[self.kind] for a in around]
            )
        corners = points[ConvexHull(points).simplices]
        # Viewers take the side from which the corners run anticlockwise for the outside.
        corners = np.where(np.linalg.det(corners)[:, None, None] > 0, corners, corners[:, ::-1])
        return corners * self.size / 2 @ self.pose[:3, :3].T + self.pose[:3, 3]

    def inked(self) -> Array:
        """Likewise its print's black cells, lifted so that viewers draw them over the paper."""
        if self.cells is None:
            return np.empty((0, 3, 3))
        rows, columns = np.nonzero(~self.cells)
        halves = np.array([[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 1), (1, 0)]])
        grid = (np.column_stack([columns, rows])[:, None, None] + halves).reshape(-1, 3, 2)
        flat = (grid / len(self.cells) - 0.5) * [1, -1] * self.size[:2]
        corners = np.dstack([flat, np.full(flat.shape[:2], self.size[2] / 2 + _INK)])
        return corners @ self.pose[:3, :3].T + self.pose[:3, 3]


def shade_of(red: float, green: float, blue: float) -> float:
    """What a monochrome camera makes of a colour, by ITU-R BT.601."""
    return round(0.299 * red + 0.587 * green + 0.114 * blue, 6)


def solids_of(description: Description) -> dict[str, list[Solid]]:
    """Each link's visuals, in its own frame. Meshes are left out."""
    materials = {m.get("name"): m for m in description.xml.iterfind(".//material[color]")}
    solids: dict[str, list[Solid]] = {}
    for link in description.xml.findall("link"):
        for visual in link.findall("visual"):
            if visual.find("geometry/box") is not None:
                kind, size = BOX, read_numbers(visual, "geometry/box", "size", "0 0 0")
            elif (shape := visual.find("geometry/*[@radius]")) is not None:
                kind = BALL if shape.tag == "sphere" else CYLINDER
                width = 2 * float(shape.attrib["radius"])
                size = np.array([width, width, float(shape.get("length", width))])
            else:
                continue
            material = visual.find("material")
            if material is not None and material.find("color") is None:
                material = materials.get(material.get("name"))
            holder = visual if material is None else material
            colour = read_numbers(holder, "color", "rgba", "0.7 0.7 0.7 1")
            turn = Rotation.from_euler("xyz", read_numbers(visual, "origin", "rpy", "0 0 0"))
            pose = pose_of(read_numbers(visual, "origin", "xyz", "0 0 0"), turn)
            solid = Solid(kind, pose, size, shade_of(*colour[:3]))
            solids.setdefault(link.get("name", ""), []).append(solid)
    return solids


def looking_at(position: Array, aim: Array) -> Array:
    """The pose of an optical frame without roll. Looking straight down, its x is the world's."""
    forward = (aim - position) / np.linalg.norm(aim - position)
    right = np.cross(forward, [0, 0, 1])
    right = right / np.linalg.norm(right) if right.any() else np.array([1.0, 0, 0])
    pose = np.eye(4)
    pose[:3] = np.column_stack([right, np.cross(forward, right), forward, position])
    return pose
