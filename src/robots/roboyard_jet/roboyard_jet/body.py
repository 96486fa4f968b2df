"""The robot's model, as its URDF gives it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_jet.joints import ARMS, LEGS, NAMES, STANDBY
from roboyard_jet.legs import Legs
from roboyard_jet.rigid_body import GRAVITY, Frames, Links, joint_torques, place
from roboyard_jet.vectors import ZERO, Vector, matrix, vector
from roboyard_motion.description import Description, read_numbers
from roboyard_motion.tree import Tree

FEET = np.array([leg.stop for leg in LEGS])  # bodies
ENDS = tuple(limb.stop for limb in (*LEGS, *ARMS))  # the feet and hands; each has a force sensor
_UNTURNED = np.eye(3)


class Sole(NamedTuple):
    """Its edges, in m from the point below the ankle."""

    heel: float
    toe: float
    half_width: float


class Build(NamedTuple):
    """What kernels need of a `Body`."""

    links: Links
    legs: Legs
    sole: Sole
    seat: Vector
    grippers: tuple[Vector, Vector]  # in the hands


class Body:
    """Links that are fixed to another, or move by no joint of `NAMES`, count as part of it."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.lower, self.upper, self.speeds, self.efforts = description.limits(NAMES).T
        self.stiffness, self.ratings = (
            np.ravel([description.numbers(f"roboyard/spring[@joint='{n}']", key) for n in NAMES])
            for key in ("stiffness", "rating")
        )
        tree, joints = Tree(description), [description.joint(name) for name in NAMES]
        poses = dict(zip(tree.links, tree.poses(np.zeros(len(tree.names))), strict=True))
        self.link_names = [description.root, *(joint.child for joint in joints)]
        self._places: dict[str, tuple[int, Array]] = {}
        for link, pose in poses.items():
            carriers = [j.child for j in description.chain(link) if j.name in NAMES]
            owner = carriers[-1] if carriers else description.root
            self._places[link] = self.link_names.index(owner), np.linalg.inv(poses[owner]) @ pose

        masses, centres, self.inertias = self._add_up_inertias()
        parents = [self._places[joint.parent][0] for joint in joints]
        mounts = np.array(
            [
                np.linalg.inv(poses[self.link_names[parent]]) @ poses[joint.child]
                for parent, joint in zip(parents, joints, strict=True)
            ]
        )
        axes = np.array([joint.axis for joint in joints])
        offsets, turns = mounts[:, :3, 3].copy(), mounts[:, :3, :3].copy()
        self.mass = float(masses.sum())
        self.links = Links(
            np.array(parents), offsets, turns, axes, masses, centres, self.mass, ENDS
        )
        self.weight = self.mass * GRAVITY

        (thigh_x, _, thigh_z), (shin_x, _, shin_z) = offsets[3:5].tolist()
        self.legs = Legs(
            vector(offsets[0].tolist()),
            math.hypot(thigh_x, thigh_z),
            math.hypot(shin_x, shin_z),
            -float(self._places["l_sole"][1][2, 3]),
            math.atan2(thigh_x, -thigh_z),
            math.atan2(shin_x, -shin_z),
        )
        sole = "link[@name='l_sole']/collision"
        length, width, _ = description.numbers(f"{sole}/geometry/box", "size").tolist()
        middle = float(description.numbers(f"{sole}/origin", "xyz")[0])
        self.sole = Sole(middle - length / 2, middle + length / 2, width / 2)
        seat = f"link[@name='{description.root}']/collision[@name='seat']"
        self.seat = description.numbers(f"{seat}/origin", "xyz")  # the axis that it sits on
        self.seat_radius = float(description.numbers(f"{seat}/geometry/cylinder", "radius")[0])
        left, right = (vector(self._places[f"{s}_gripper"][1][:3, 3].tolist()) for s in "lr")
        self.build = Build(
            self.links, self.legs, self.sole, vector(self.seat.tolist()), (left, right)
        )

    def frames(
        self, q: Array, rotation: Array = _UNTURNED, position: Array | None = None
    ) -> Frames:
        """By default, in the pelvis."""
        frames = Frames.blank(len(q))
        place(
            self.links, q, matrix(rotation), ZERO if position is None else vector(position), frames
        )
        return frames

    def place_of(self, link: str) -> tuple[int, Array]:
        """The body that a link is part of, and the link's 4 x 4 pose in that."""
        return self._places[link]

    def pose(self, frames: Frames, link: str) -> tuple[Array, Array]:
        """A link's rotation and origin."""
        body, pose = self._places[link]
        rotation = frames.rotations[body]
        return rotation @ pose[:3, :3], frames.origins[body] + rotation @ pose[:3, 3]

    def hips(self, frames: Frames) -> Array:
        """The point between them."""
        return frames.origins[0] + frames.rotations[0, :, 2] * self.legs.hip[2]

    def static_torques(self, frames: Frames, wrenches: Array) -> Array:
        """At rest, with a wrench on each of `ENDS`."""
        still, loads = np.zeros(frames.origins.shape), np.empty((2, *frames.origins.shape))
        torques = np.empty(len(NAMES))
        joint_torques(self.links, frames, still, ZERO, wrenches, loads, torques)
        return torques

    def joint_inertias(self, q: Array = STANDBY) -> Array:
        """Of all that each joint carries, about its axis."""
        frames, totals = self.frames(q), np.zeros(len(q))
        for body in range(1, len(q) + 1):
            carrier = body
            while carrier:
                axis = frames.rotations[carrier] @ self.links.axes[carrier - 1]
                arm = np.cross(axis, frames.centres[body] - frames.origins[carrier])
                own = axis @ frames.rotations[body]
                totals[carrier - 1] += self.links.masses[body] * arm @ arm
                totals[carrier - 1] += own @ self.inertias[body] @ own
                carrier = self.links.parents[carrier - 1]
        return totals

    def _add_up_inertias(self) -> tuple[Array, Array, Array]:
        count = len(self.link_names)
        masses, moments, inertias = np.zeros(count), np.zeros((count, 3)), np.zeros((count, 3, 3))
        for link in self.description.xml.findall("link[inertial]"):
            body, pose = self._places[link.get("name", "")]
            (mass,) = read_numbers(link, "inertial/mass", "value", "0")
            centre = (pose @ [*read_numbers(link, "inertial/origin", "xyz", "0 0 0"), 1])[:3]
            rpy = read_numbers(link, "inertial/origin", "rpy", "0 0 0")
            turn = pose[:3, :3] @ Rotation.from_euler("xyz", rpy).as_matrix()
            own = [read_numbers(link, "inertial/inertia", f"i{a}{a}", "0")[0] for a in "xyz"]
            masses[body] += mass
            moments[body] += mass * centre
            inertias[body] += turn @ np.diag(own) @ turn.T + _of_a_point(mass, centre)
        centres = moments / masses[:, None]
        return masses, centres, inertias - np.array(list(map(_of_a_point, masses, centres)))


def _of_a_point(mass: float, place: Array) -> Array:
    return mass * (place @ place * np.eye(3) - np.outer(place, place))
