"""The paper's own analyses: the foot's workspace, the hip's range, and the limbs' inertia."""

import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.collisions import Collisions
from roboyard_jet.joints import NAMES

STRIDE = 0.30, 0.17  # m ahead or behind, and to either side, that a foot must reach
SERVO_MASS = 0.855  # kg, of an H54-200
CAPACITY, STANDING_CURRENT, WALKING_CURRENT = 22.0, 5.0, 9.0  # Ah and A, by the paper
HIP_ROLLS, HIP_FLEXIONS = np.radians(np.arange(-45, 46, 2.5)), np.radians(np.arange(-30, 111, 2.5))
_AT_THE_HIP = [{"l_hip_pitch_link", other} for other in ("base_link", "torso", "r_hip_pitch_link")]


class Leg(NamedTuple):
    thigh: float
    shin: float
    ankle_height: float
    knee_flexion: float

    @classmethod
    def of(cls, body: Body) -> "Leg":
        legs, knee = body.legs, NAMES.index("l_knee")
        return cls(legs.thigh, legs.shin, legs.ankle_height, body.upper[knee] - body.lower[knee])

    @property
    def length(self) -> float:
        return self.thigh + self.shin + self.ankle_height

    @property
    def workspace(self) -> tuple[float, float]:
        """The lowest and the highest sole, from the hip, at which it reaches all of `STRIDE`."""
        thigh, shin = self.thigh, self.shin
        longest = math.sqrt(max((thigh + shin) ** 2 - STRIDE[0] ** 2 - STRIDE[1] ** 2, 0))
        shortest = math.sqrt(thigh**2 + shin**2 + 2 * thigh * shin * math.cos(self.knee_flexion))
        return -longest - self.ankle_height, -shortest - self.ankle_height

    @property
    def highest_stair(self) -> float:
        lowest, highest = self.workspace
        return highest - lowest


# Table 2. Two knee limits follow from the paper's figure 11; the other two are taken to be JET's.
OTHERS = {
    "THORMANG": Leg(0.300, 0.300, 0.096, math.radians(114.6)),
    "THORMANG3": Leg(0.300, 0.300, 0.116, math.radians(127)),
    "TALOS": Leg(0.380, 0.325, 0.132, math.radians(127)),
    "HRP-5P": Leg(0.380, 0.380, 0.102, math.radians(128.9)),
}


def extended(body: Body) -> Array:
    """With straight legs, and arms at right angles to their shoulders' pitch axes."""
    legs, q = body.legs, np.zeros(len(NAMES))
    q[2:5] = legs.thigh_slant, legs.shin_slant - legs.thigh_slant, -legs.shin_slant
    q[8:11] = -q[2:5]
    q[[NAMES.index(f"{side}_shoulder_roll") for side in "lr"]] = -math.pi / 2, math.pi / 2
    return q


def hip_range(body: Body) -> Array:
    """By flexion and roll, whether the left thigh is clear of the trunk and the other thigh."""
    collisions, straight = Collisions(body), extended(body)
    counts = np.array([set(name.split(" and ")) in _AT_THE_HIP for name in collisions.names])
    is_free = np.empty((len(HIP_FLEXIONS), len(HIP_ROLLS)), bool)
    for row, column in np.ndindex(is_free.shape):
        q = straight.copy()
        q[1:3] += HIP_ROLLS[column], -HIP_FLEXIONS[row]
        is_free[row, column] = collisions.gaps(body.frames(q))[counts].min() > 0
    return is_free


def free_area(is_free: Array) -> float:
    """In rad²."""
    return float(is_free.mean() * np.ptp(HIP_ROLLS) * np.ptp(HIP_FLEXIONS))


def moving_a_servo(from_radius: float, to_radius: float) -> float:
    """By how much that changes the inertia about a joint."""
    return SERVO_MASS * (to_radius**2 - from_radius**2)


def figures(body: Body) -> dict[str, float]:
    leg, q = Leg.of(body), extended(body)
    inertias = dict(zip(NAMES, body.joint_inertias(q).tolist(), strict=True))
    q[[NAMES.index(f"{side}_shoulder_roll") for side in "lr"]] /= 3  # level
    turn, grip = body.pose(body.frames(q), "l_gripper")
    fingertip = body.description.numbers("link[@name='l_finger']/collision/geometry/box", "size")[0]
    fingertip += body.description.joint("l_grip").xyz[0]
    joints = ("hip_roll", "hip_pitch", "shoulder_pitch", "shoulder_roll")
    return {
        "mass": body.mass,
        "leg_length": leg.length,
        "span": 2 * float(grip[1] + fingertip * turn[1, 0]),
        "lowest_sole": leg.workspace[0],
        "highest_sole": leg.workspace[1],
        "workspace_height": float(leg.highest_stair),
        "hip_range_area": free_area(hip_range(body)),
        **{f"{joint}_inertia": inertias[f"l_{joint}"] for joint in joints},
        "knee_servo_inertia": moving_a_servo(0, leg.thigh),
        "standing_time": CAPACITY / STANDING_CURRENT * 3600,
        "walking_time": CAPACITY / WALKING_CURRENT * 3600,
    }
