"""From the feet, the centre of mass and a posture to every joint.

A posture is the hips' height, the pelvis's forward lean, and the joints above the hips. Feet are
rows of x, y, z and yaw. The pelvis faces the way between them, and does not roll.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet.body import Body, Build
from roboyard_jet.compiling import kernel
from roboyard_jet.joints import NAMES, STANDBY, UPPER
from roboyard_jet.legs import longest, solve_leg
from roboyard_jet.rigid_body import Frames, place
from roboyard_jet.settings import GaitSettings
from roboyard_jet.vectors import from_yaw_and_pitch, minus, on_floor, turned, vector, yaw_and_pitch

HEIGHT, LEAN = 0, 1
SHIFT = UPPER.start - 2  # from a joint's place in a posture to its place among all
POSTURE = len(NAMES) - SHIFT  # its length
SEAT_BEHIND = 0.34  # m from the ankles back to where it sits, assumed
_SPARE, _SOFTNESS = 0.004, 0.004  # m, of a leg's length
_FOLLOWING = 0.78  # the part of a shift of the pelvis that the centre of mass makes too


class Stance(NamedTuple):
    q: Array
    frames: Frames

    @classmethod
    def blank(cls) -> "Stance":
        return cls(np.zeros(len(NAMES)), Frames.blank(len(NAMES)))


def standby(height: float) -> Array:
    return np.array([height, 0.0, *STANDBY[UPPER]])


def in_posture(joints: slice) -> slice:
    return slice(joints.start - SHIFT, joints.stop - SHIFT)


@kernel
def assemble(
    build: Build,
    feet: Array,
    com: complex,
    posture: Array,
    hips: complex,
    rounds: int,
    stance: Stance,
) -> complex:
    """Fills `stance`. Each round moves `hips`, the point between them, to bring the centre of mass
    over `com`. Gives where they end.

    They stay lower than the posture says if a foot would otherwise be out of reach.
    """
    legs, (q, frames) = build.legs, stance
    rotation = yaw_and_pitch((feet[0, 3] + feet[1, 3]) / 2, posture[LEAN])
    aside = legs.hip[1] * complex(rotation[0][1], rotation[1][1])
    for i in range(2, len(posture)):
        q[SHIFT + i] = posture[i]
    for turn in range(rounds + 1):
        if turn:
            hips += (com - on_floor(frames.com)) * (1 / _FOLLOWING)
        softmin = 1.0
        for side in range(2):
            away = hips + (1 - 2 * side) * aside - on_floor(feet[side])
            rise = math.sqrt(max((longest(legs) - _SPARE) ** 2 - away.real**2 - away.imag**2, 0.0))
            excess = posture[HEIGHT] - (feet[side, 2] + legs.ankle_height + rise)
            softmin += math.exp(min(excess / _SOFTNESS, 500.0))
        middle = hips.real, hips.imag, posture[HEIGHT] - _SOFTNESS * math.log(softmin)
        position = minus(middle, turned(rotation, (0.0, 0.0, legs.hip[2])))
        for side in range(2):
            solve_leg(legs, side, rotation, position, vector(feet[side]), feet[side, 3], q)
        place(build.links, q[: SHIFT + 2] if turn else q, rotation, position, frames)
    return hips


def balanced(body: Body, feet: Array, com: Array, posture: Array) -> Stance:
    stance, over = Stance.blank(), on_floor(com)
    assemble(body.build, feet, over, posture, over, 9, stance)
    return stance


def seated(body: Body, feet: Array, axis: Array, posture: Array) -> Stance:
    """The pelvis leans about the `axis` that it sits on, whatever the posture's height."""
    rotation = from_yaw_and_pitch((feet[0, 3] + feet[1, 3]) / 2, posture[LEAN])
    x, y, z = axis + rotation @ ((0, 0, body.legs.hip[2]) - body.seat)
    stance, posture = Stance.blank(), posture.copy()
    posture[HEIGHT] = z
    assemble(body.build, feet, 0j, posture, complex(x, y), 0, stance)
    return stance


@dataclass
class Situation:
    """What a motion starts from. `posture` is the wanted one, and `stance` the measured."""

    feet: Array
    posture: Array
    stance: Stance
    is_seated: bool = False

    def seat_axis(self, body: Body) -> Array:
        return self.stance.frames.origins[0] + self.stance.frames.rotations[0] @ body.seat

    def moved(self, body: Body, posture: Array) -> Stance:
        """In another posture, with the same support."""
        if self.is_seated:
            return seated(body, self.feet, self.seat_axis(body), posture)
        return balanced(body, self.feet, self.stance.frames.com, posture)


def at_the_start(body: Body, gait: GaitSettings, seat: float = 0.0) -> Situation:
    """In the standby posture at the origin: standing, or on a `seat` of this height."""
    feet, posture = np.outer((0.5, -0.5), (0, gait.width, 0, 0)), standby(gait.hip_height)
    if not seat:
        middle = np.array([(body.sole.heel + body.sole.toe) / 2, 0])
        return Situation(feet, posture, balanced(body, feet, middle, posture))
    axis = np.array([-SEAT_BEHIND, 0, seat + body.seat_radius])
    sitting = Situation(feet, posture, seated(body, feet, axis, posture), is_seated=True)
    if (short := axis[2] - sitting.seat_axis(body)[2]) > _SPARE:
        raise InputError(
            f"l_knee is straight, and its foot still {short * 100:.1f} cm above the floor.",
            "OUT_OF_REACH",
        )
    posture[HEIGHT] = body.hips(sitting.stance.frames)[2]
    return sitting


def seat_box(height: float) -> dict[str, list[float]]:
    """It perches near the edge, since its thighs slope down from so high a seat."""
    return {"seat": [-SEAT_BEHIND - 0.4, -0.25, 0.0, 0.03 - SEAT_BEHIND, 0.25, height]}
