"""What a motion is made of."""

from dataclasses import dataclass, field

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Sole
from roboyard_jet.joints import NONE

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
        left, right = support_points(feet, sole, self.overhang)
        return self.share * left + (1 - self.share) * right

    def posture(self, start: Array, progress: float) -> Array:
        if not (count := len(self.postures)):
            return start
        row = min(int(place := count * ease(progress)), count - 1)
        before = self.postures[row - 1] if row else start
        return before + (place - row) * (self.postures[row] - before)

    def foot(self, start: Array, progress: float) -> Array:
        """Where the swinging foot is."""
        rise = self.landing[2] - start[2]
        if rise > _STAIR:
            foot = start + ease((progress - 0.36) / 0.52) * (self.landing - start)
            up, down = ease(progress / 0.56), ease((progress - 0.72) / 0.28)
            foot[2] = start[2] + (rise + self.lift) * up - self.lift * down
            return foot
        foot = start + ease(progress / 0.95) * (self.landing - start)
        foot[2] += self.lift * (4 * progress * (1 - progress)) ** 2.5
        return foot


def support_points(feet: Array, sole: Sole, overhang: float) -> Array:
    """Where each foot should bear its load."""
    ahead = (sole.heel + overhang + sole.toe) / 2
    turns = np.exp(1j * feet[:, 3]) * (complex(ahead, -_INSET), complex(ahead, _INSET))
    points = feet[:, :3].copy()
    points[:, :2] += turns.view(float).reshape(2, 2)
    return points


def ease(progress: float) -> float:
    """From 0 to 1 with the least jerk."""
    s = min(max(progress, 0.0), 1.0)
    return s**3 * (10 - 15 * s + 6 * s**2)
