"""Where the tool's marker is, by the paper's equation (1) with its misprints put right.

Joints are θ1, θ2, d3 and θ4; d3 counts downwards. Points are in `base_link`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.description import Description

JOINTS = ["shoulder", "elbow", "slide", "wrist"]
TOOL = "tool"
_CLOSE = 1e-7  # m


@dataclass(frozen=True)
class Scara:
    inner: float  # a1
    outer: float  # a2
    top: float  # the marker's height with d3 = 0
    tool: complex  # its offset from the quill's axis, Px + iPy
    lower: Array
    upper: Array

    @classmethod
    def from_description(cls, description: Description) -> Self:
        inner, outer = (description.joint(name).xyz[0] for name in ("elbow", "slide"))
        if min(inner, outer) <= 0:
            raise InputError("urdf: both arms must have a positive length.")
        chain = description.chain(TOOL)
        top = sum(joint.xyz[2] for joint in chain)
        return cls(
            inner, outer, top, complex(*chain[-1].xyz[:2]), *description.limits(JOINTS).T[:2]
        )

    def position(self, joints: Array) -> Array:
        """For one row of joints, or many."""
        shoulder, elbow, slide, wrist = np.moveaxis(joints, -1, 0)
        beyond_elbow = np.exp(1j * elbow) * (self.outer + np.exp(1j * wrist) * self.tool)
        level = np.exp(1j * shoulder) * (self.inner + beyond_elbow)
        return np.stack([level.real, level.imag, self.top - slide], axis=-1)

    def nearest(self, point: Array, now: Array) -> Array:
        """Joints within their limits for `point`, or for a point near it if it is out of reach.

        The wrist stays as it is `now`, and so does the side to which the elbow bends.
        """
        level, outer = complex(*point[:2]), self.outer + np.exp(1j * now[3]) * self.tool
        cosine = (abs(level) ** 2 - self.inner**2 - abs(outer) ** 2) / (2 * self.inner * abs(outer))
        bend = np.copysign(np.arccos(np.clip(cosine, -1, 1)), now[1] + np.angle(outer))
        elbow = np.clip(bend - np.angle(outer), self.lower[1], self.upper[1])
        shoulder = np.angle(level / (self.inner + np.exp(1j * elbow) * outer))
        return np.clip([shoulder, elbow, self.top - point[2], now[3]], self.lower, self.upper)

    def solve_ik(self, point: Array, now: Array, either_elbow: bool = False) -> Array:
        """As `nearest`, but exact. The error for a point out of reach says why it is."""
        same, other = (self.nearest(point, now * [1, side, 1, 1]) for side in (1, -1))
        lacks, other_lacks = (np.linalg.norm(self.position(q) - point) for q in (same, other))
        if lacks < _CLOSE or (either_elbow and other_lacks < _CLOSE):
            return same if lacks < _CLOSE else other
        radius, lowest = np.hypot(*point[:2]), self.top - self.upper[2]
        reached = np.hypot(*self.position(same)[:2])
        if other_lacks < _CLOSE:
            cause = "only the other bend of the elbow reaches it, so jog the arm to that first"
        elif not lowest <= point[2] <= self.top:
            cause = f"the slide reaches heights from {lowest:.4f} to {self.top:.4f} m"
        elif abs(reached - radius) > _CLOSE:
            side = "at most" if reached < radius else "no nearer than"
            cause = (
                f"it is {radius:.4f} m from the shoulder, and the arm gets {side} {reached:.4f} m"
            )
        else:
            cause = "the shoulder does not turn that far"
        where = ", ".join(f"{value:.4f}" for value in point)
        raise InputError(f"The target at ({where}) m is unreachable: {cause}.", "UNREACHABLE")
