"""The kinematics of a serial arm, for one posture or many at once."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.description import Description, read_numbers
from roboyard_motion.tree import pose_of

SAG_VERSION = 1


@dataclass(frozen=True, eq=False)
class Chain:
    """The joints that move, from `root` to `tip`. `q` has a value for each on its last axis.

    Joint i carries `links[i]`. At 0 it holds that link at `origins[i]` in the frame of the link
    before, and `tool` is the tip in the last one's frame.

    Under gravity joint j gives way by axis_j · Σ_k (R_k sag[j, k]) × -z, where R_k is the
    attitude of link k. So `sag[j, k]` is the joint's compliance times the moment of the link's
    weight, in rad. A URDF holds it as `<roboyard><sag version joint link xyz/></roboyard>`.
    """

    root: str
    tip: str
    names: tuple[str, ...]
    links: tuple[str, ...]
    origins: Array
    axes: Array
    slides: Array  # whether each joint is prismatic
    tool: Array
    limits: Array  # a row of lower, upper, speed and effort limit for each joint
    sag: Array

    @classmethod
    def of(cls, description: Description, tip: str) -> Self:
        moving, origins, origin = [], [], np.eye(4)
        for joint in description.chain(tip):
            origin = origin @ pose_of(joint.xyz, Rotation.from_euler("xyz", joint.rpy))
            if joint.type != "fixed":
                moving.append(joint)
                origins.append(origin)
                origin = np.eye(4)
        if not moving:
            raise InputError(f"No joint moves the link '{tip}'.")
        if bound := [joint.name for joint in moving if joint.mimic]:
            raise InputError(f"'{bound[0]}' mimics another joint, so '{tip}' is no arm's tip.")
        names, links = tuple(j.name for j in moving), tuple(j.child for j in moving)
        return cls(
            root=description.root,
            tip=tip,
            names=names,
            links=links,
            origins=np.array(origins),
            axes=np.array([joint.axis for joint in moving]),
            slides=np.array([joint.type == "prismatic" for joint in moving]),
            tool=origin,
            limits=description.limits(names),
            sag=_read_sag(description, names, links),
        )

    @property
    def lower(self) -> Array:
        return self.limits[:, 0]

    @property
    def upper(self) -> Array:
        return self.limits[:, 1]

    @property
    def speed(self) -> Array:
        return self.limits[:, 2]

    def frames(self, q: Array) -> Array:
        """The pose of each of `links`, as if no joint gave way."""
        values = np.asarray(q, float)[..., None, None]
        fixed, with_sine, with_cosine, with_value = self.terms
        frames = fixed + np.sin(values) * with_sine + np.cos(values) * with_cosine
        frames += values * with_value
        for i in range(1, len(self.names)):
            frames[..., i, :, :] = frames[..., i - 1, :, :] @ frames[..., i, :, :]
        return frames

    def deflection(self, q: Array) -> Array:
        """How far gravity takes each joint beyond `q`."""
        if not self.sag.any():
            return np.zeros(np.shape(q))
        turns = self.frames(q)[..., :3, :3]
        moments = np.einsum("...kab,jkb->...ja", turns, self.sag)
        axes = np.einsum("...jab,jb->...ja", turns, self.axes)
        return axes[..., 1] * moments[..., 0] - axes[..., 0] * moments[..., 1]

    def pose(self, q: Array) -> Array:
        """Of the tip, with the joints reading `q`."""
        return self.frames(q + self.deflection(q))[..., -1, :, :] @ self.tool

    def position(self, q: Array) -> Array:
        return self.pose(q)[..., :3, 3]

    def jacobian(self, q: Array) -> Array:
        """The tip's linear, then angular velocity per unit speed of each joint, without sag."""
        frames = self.frames(q)
        axes = np.einsum("...jab,jb->...ja", frames[..., :3, :3], self.axes)
        levers = (frames[..., -1:, :, :] @ self.tool - frames)[..., :3, 3]
        slides = self.slides[:, None]
        twists = [np.where(slides, axes, np.cross(axes, levers)), axes * ~slides]
        return np.swapaxes(np.concatenate(twists, axis=-1), -1, -2)

    @functools.cached_property
    def terms(self) -> Array:
        """Rodrigues's formula after each origin: its parts in 1, sin q, cos q and q."""
        cross = np.cross(np.eye(3), (self.axes * ~self.slides[:, None])[:, None])
        terms = np.zeros((4, len(self.names), 4, 4))
        terms[:3, :, :3, :3] = cross @ cross, cross, -cross @ cross
        terms[0] += np.eye(4)
        terms[3, :, :3, 3] = self.axes * self.slides[:, None]
        return self.origins @ terms


def _read_sag(description: Description, names: tuple[str, ...], links: tuple[str, ...]) -> Array:
    sag = np.zeros((len(names), len(links), 3))
    for element in description.xml.iterfind("roboyard/sag"):
        if (version := element.get("version", "")) != str(SAG_VERSION):
            raise InputError(f"The description has a <sag> of the unknown version '{version:.20}'.")
        joint, link = description.joint(element.get("joint", "")).name, element.get("link", "")
        description.chain(link)  # refuses an unknown link
        try:
            moment = read_numbers(element, ".", "xyz", "0 0 0")
        except ValueError:
            raise InputError(f"The <sag> of '{joint}' needs three numbers as its xyz.") from None
        if joint in names and link in links:
            sag[names.index(joint), links.index(link)] += moment
    return sag
