"""What a motion is made of."""

from dataclasses import dataclass, field

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Sole
from roboyard_jet.compiling import inlined
from roboyard_jet.joints import NONE
from roboyard_jet.vectors import clamp, heading, on_floor

_INSET = 0.04  # m towards the other foot; it leaves room for a push outwards, where no step helps
_STAIR = 0.04  # m; a foot that lands this much higher rises before it moves on


@dataclass
class Phase:
    """As `roboyard_interfaces/BodyPhase` describes it."""

    duration: float
    share: float = 0.5
    swing: int = NONE
    landing: Array = field(default_factory=lambda: np.zeros(4))
    lift: float = 0.0
    overhang: float = 0.0
    postures: Array = field(default_factory=lambda: np.empty((0, 0)))
    seated: bool = False
    holding: int = NONE
    pull: Array = field(default_factory=lambda: np.zeros(3))

    def zmp(self, feet: Array, sole: Sole) -> Array:
        """At its end: x, y and z."""
        place = shared_point(feet, self.share, sole, self.overhang)
        return np.array([place.real, place.imag, (self.share, 1 - self.share) @ feet[:, 2]])


@inlined
def pass_through(start: Array, postures: Array, progress: float, posture: Array) -> None:
    """Fills in the `posture` that is reached."""
    count = len(postures)
    place = count * ease(progress)
    row = min(int(place), count - 1)
    for i in range(len(posture)):
        before = postures[row - 1, i] if row > 0 else start[i]
        posture[i] = before + (place - row) * (postures[row, i] - before) if count else before


@inlined
def swing(start: Array, landing: Array, lift: float, progress: float, foot: Array) -> None:
    """Fills in where the swinging `foot` is."""
    rise = landing[2] - start[2]
    along = ease((progress - 0.36) / 0.52 if rise > _STAIR else progress / 0.95)
    for k in range(4):
        foot[k] = start[k] + along * (landing[k] - start[k])
    if rise > _STAIR:
        up, down = ease(progress / 0.56), ease((progress - 0.72) / 0.28)
        foot[2] = start[2] + (rise + lift) * up - lift * down
    else:
        foot[2] += lift * (4 * progress * (1 - progress)) ** 2.5


@inlined
def support_point(feet: Array, side: int, sole: Sole, overhang: float) -> complex:
    """Where this foot should bear its load."""
    local = complex((sole.heel + overhang + sole.toe) / 2, _INSET if side else -_INSET)
    return on_floor(feet[side]) + heading(feet[side, 3]) * local


@inlined
def shared_point(feet: Array, share: float, sole: Sole, overhang: float) -> complex:
    """Between the support points, when the left foot has this share."""
    left, right = support_point(feet, 0, sole, overhang), support_point(feet, 1, sole, overhang)
    return share * left + (1 - share) * right


@inlined
def ease(progress: float) -> float:
    """From 0 to 1 with the least jerk."""
    s = clamp(progress, 0.0, 1.0)
    return s**3 * (10 - 15 * s + 6 * s**2)
