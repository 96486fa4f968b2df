"""The base's dimensions and masses, as its URDF gives them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, suggest
from roboyard_mecanum.dynamics import Dynamics
from roboyard_mecanum.kinematics import Kinematics, Wheel, wheel_matrix
from roboyard_motion.description import Description, read_numbers
from roboyard_motion.planar import Pose
from roboyard_motion.tree import Tree

BASE, ARM = "base_link", "arm"
_AXES = ("ixx", "iyy", "izz")


@dataclass(frozen=True)
class Chassis:
    wheels: dict[str, Wheel]  # by joint
    half_length: float
    half_width: float
    height: float  # with the arm folded
    mass: float
    yaw_inertia: float
    wheel_inertia: float
    rolling_torque: float
    wheel_speed: float  # the limit, in rad/s
    frames: dict[str, Array]  # each link's 4 x 4 pose on the base

    @classmethod
    def from_description(cls, description: Description) -> "Chassis":
        def number(path: str, attribute: str) -> float:
            return float(description.numbers(path, attribute)[0])

        wheels = {}
        for element in description.xml.findall("roboyard/wheel"):
            joint = description.joint(element.get("joint", ""))
            link = f"link[@name='{joint.child}']"
            radius = number(f"{link}/collision/geometry/sphere", "radius")
            angle = float(element.get("roller_angle", 0))
            wheels[joint.name] = Wheel.at(joint.xyz[0], joint.xyz[1], angle, radius)
        if not wheels:
            raise InputError("The robot description has no <roboyard><wheel>.")
        body = f"link[@name='{BASE}']/collision"
        length, width, thickness = description.numbers(f"{body}/geometry/box", "size").tolist()
        tree = Tree(description)
        frames = dict(zip(tree.links, tree.poses(np.zeros(len(tree.names))), strict=True))
        mass, yaw_inertia = _total_inertia(description, frames)
        if (
            min(length, width, thickness, radius, number(f"link[@name='{BASE}']//mass", "value"))
            <= 0
        ):
            raise InputError(
                "urdf: the base's sizes and its mass must be above those of its parts."
            )
        return cls(
            wheels,
            half_length=length / 2,
            half_width=width / 2,
            height=description.numbers(f"{body}/origin", "xyz")[2] + thickness / 2,
            mass=mass,
            yaw_inertia=yaw_inertia,
            wheel_inertia=number(f"{link}/inertial/inertia", "iyy")
            + number("roboyard/wheels", "rotor_inertia"),
            rolling_torque=number(f"joint[@name='{joint.name}']/dynamics", "friction"),
            wheel_speed=joint.speed,
            frames=frames,
        )

    @property
    def box(self) -> tuple[float, float]:
        return self.half_length, self.half_width

    @property
    def turning_radius(self) -> float:
        return math.hypot(*self.box)

    @property
    def wheel_radius(self) -> float:
        return float(np.mean([wheel.radius for wheel in self.wheels.values()]))

    def matrix(self, joints: Sequence[str] = ()) -> Array:
        """K for these wheels, or else for all."""
        if unknown := [joint for joint in joints if joint not in self.wheels]:
            raise InputError(f"'{unknown[0]}' is no wheel. {suggest(unknown[0], self.wheels)}")
        return wheel_matrix([self.wheels[joint] for joint in joints or self.wheels])

    def dynamics(self, kinematics: Kinematics) -> Dynamics:
        return Dynamics(
            kinematics, self.mass, self.yaw_inertia, self.wheel_inertia, self.rolling_torque
        )

    def mount(self, link: str) -> tuple[Pose, int]:
        """Where a level sensor is, and -1 if it hangs upside down, else 1."""
        if link not in self.frames:
            raise InputError(f"The robot has no link '{link}'. {suggest(link, self.frames)}")
        pose = self.frames[link]
        yaw = math.atan2(pose[1, 0], pose[0, 0])
        return Pose(float(pose[0, 3]), float(pose[1, 3]), yaw), 1 if pose[2, 2] > 0 else -1


def _total_inertia(description: Description, frames: dict[str, Array]) -> tuple[float, float]:
    """The mass, and the inertia about the base's z."""
    mass = inertia = 0.0
    for link in description.xml.findall("link[inertial]"):
        pose = frames[link.get("name", "")]
        (own,) = read_numbers(link, "inertial/mass", "value", "0")
        centre = pose @ [*read_numbers(link, "inertial/origin", "xyz", "0 0 0"), 1]
        moments = [read_numbers(link, "inertial/inertia", axis, "0")[0] for axis in _AXES]
        mass += own
        inertia += pose[2, :3] ** 2 @ moments + own * centre[:2] @ centre[:2]
    return float(mass), float(inertia)
