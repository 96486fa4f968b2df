"""Up a flight of stairs, with both feet on each tread.

A tread may be no deeper than the foot is long, so the heels stand out. The body leans forwards
while the upper leg takes the weight: that keeps the hips back, and so the shin off the next edge.
"""

import math
from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import footsteps, stance
from roboyard_jet.body import Body
from roboyard_jet.joints import LEFT, RIGHT
from roboyard_jet.phases import Phase
from roboyard_jet.settings import GaitSettings
from roboyard_jet.stance import HEIGHT, LEAN
from roboyard_motion.planar import Pose

MOST_STAIRS = 50
_WIDTH, _TOP = 1.2, 0.6  # m, assumed: of the flight, and the depth of its top
_TOE_GAP, _LIFT = 0.06, 0.045  # m
_LEANING = 2.2  # rad per m of rise
_SHIFT, _SWING, _TRANSFER, _RISE = 0.9, 1.7, 1.6, 2.2  # s
_HIGH = 0.8  # m, the hips above the lower foot
_SLACK = 0.012  # m below where the lower leg would be stretched


@dataclass(frozen=True)
class Stairs:
    distance: float  # from the robot's footprint to the first riser
    rise: float
    tread: float
    count: int

    def check(self) -> None:
        for name, least, most in (
            ("distance", 0.2, 10),
            ("rise", 0.05, 1),
            ("tread", 0.05, 2),
            ("count", 1, MOST_STAIRS),
        ):
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(
                    f"The stairs' {name} is {value:g}, but must be from {least:g} to {most:g}."
                )

    def boxes(self) -> dict[str, list[float]]:
        """Each stair's least and most x, y and z, from the footprint."""
        end = self.distance + (self.count - 1) * self.tread + max(self.tread, _TOP)
        return {
            f"stair_{i + 1}": [
                self.distance + i * self.tread,
                -_WIDTH / 2,
                0.0,
                end,
                _WIDTH / 2,
                (i + 1) * self.rise,
            ]
            for i in range(self.count)
        }


def climb(
    body: Body, feet: Array, posture: Array, stairs: Stairs, gait: GaitSettings
) -> list[Phase]:
    stairs.check()
    start, floor, sole = footsteps.footprint(feet), float(feet[:, 2].min()), body.sole
    before = stairs.distance - _TOE_GAP - sole.toe
    shallowest = _TOE_GAP + sole.toe + 0.07
    if stairs.tread < shallowest - 1e-9:
        raise InputError(
            f"A tread of {stairs.tread:g} m leaves the ankle too near the edge: l_sole needs "
            f"{shallowest:.2f} m.",
            "OUT_OF_REACH",
        )
    phases = footsteps.walk(feet, Pose(before), gait) if abs(before) > 0.005 else []
    # A deep tread is crossed by steps of its own.
    stride = min(stairs.tread, sole.toe - sole.heel + _TOE_GAP)
    overhang = max(sole.toe - sole.heel + _TOE_GAP - stride, 0.0) + 0.01

    def poised(height: float, lean: float) -> Array:
        poised = posture.copy()
        poised[HEIGHT], poised[LEAN] = height, lean
        return poised[None]

    heading = np.array([math.cos(start.yaw), math.sin(start.yaw)])
    lean = min(_LEANING * stairs.rise, math.radians(35))
    for i in range(stairs.count):
        low, high = floor + i * stairs.rise, floor + (i + 1) * stairs.rise
        place = start.then(Pose(before + i * stairs.tread + stride))
        lead, trail = (LEFT, RIGHT) if i % 2 else (RIGHT, LEFT)  # in turn, to share the heat
        both = np.array([footsteps.landing(place, side, high, gait) for side in (LEFT, RIGHT)])
        stepped = both - [*(stride * heading), stairs.rise, 0]
        stepped[lead] = both[lead]
        over = Phase(_TRANSFER, trail, overhang=overhang).zmp(stepped, sole)
        highest = body.hips(
            stance.balanced(body, stepped, over, poised(high + _HIGH, lean)[0]).frames
        )[2]
        climbing = [
            Phase(footsteps.NOTICE, postures=poised(low + gait.hip_height, 0.0)),
            Phase(_SHIFT, lead, postures=poised(low + _HIGH, 0.0)),
            Phase(_SWING, lead, lead, both[lead], _LIFT, postures=poised(low + _HIGH, lean / 3)),
            Phase(
                _TRANSFER,
                trail,
                postures=poised(min(highest - _SLACK, high + gait.hip_height), lean),
            ),
            Phase(
                _RISE,
                trail,
                trail,
                both[trail],
                _LIFT,
                postures=poised(high + gait.hip_height, lean / 4),
            ),
            Phase(_SHIFT, postures=poised(high + gait.hip_height, 0.0)),
        ]
        for phase in climbing:
            phase.overhang = overhang
        phases += climbing
        if i < stairs.count - 1 and stairs.tread - stride > 0.005:
            phases += footsteps.walk(both, Pose(stairs.tread - stride), gait)
    return phases
