"""Footsteps for a twist that may change at any time."""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet import footsteps
from roboyard_jet.gait import Gait
from roboyard_jet.joints import NONE
from roboyard_jet.phases import Phase
from roboyard_jet.settings import GaitSettings
from roboyard_jet.stance import HEIGHT, LEAN
from roboyard_motion.planar import Pose

_SLOWEST = 1e-3  # m/s or rad/s
_UPRIGHT = 0.05, 0.15  # m of height, and rad of lean
_AHEAD = 2  # steps


class Steering:
    """Plans anew whenever a foot lifts. Every plan ends with the feet side by side, and at rest."""

    def __init__(self, gait: Gait, settings: GaitSettings) -> None:
        self._gait, self._settings = gait, settings
        self._planned_in, self.is_walking = -1, False

    @property
    def may_start(self) -> bool:
        gait = self._gait
        height = gait.posture[HEIGHT] - gait.feet[:, 2].min() - self._settings.hip_height
        is_free = not (gait.is_moving or gait.phase.seated) and gait.phase.holding == NONE
        return is_free and abs(height) < _UPRIGHT[0] and abs(gait.posture[LEAN]) < _UPRIGHT[1]

    def follow(self, twist: Array) -> None:
        gait, is_wanted = self._gait, max(map(abs, twist.tolist())) > _SLOWEST
        self.is_walking &= gait.is_moving
        if not self.is_walking and is_wanted and self.may_start:
            side = footsteps.leading_foot(twist.tolist())
            self._plan(gait.feet[1 - side], side, twist, _AHEAD, is_first=True)
            self.is_walking = True
        elif self.is_walking and gait.phase.swing != NONE and gait.finished != self._planned_in:
            self._planned_in = gait.finished
            if any(phase.swing != NONE for phase in gait.queue):  # or else this is the last step
                self._plan(gait.phase.landing, 1 - gait.phase.swing, twist, _AHEAD * is_wanted)

    def _plan(
        self, foot: Array, side: int, twist: Array, count: int, is_first: bool = False
    ) -> None:
        settings, level = self._settings, float(self._gait.feet[:, 2].min())
        pose, phases = footsteps.beside(foot, 1 - side, settings), list[Phase]()
        # Only every other step goes aside or turns.
        wish = Pose(*(np.clip(twist, -100, 100) * (1, 2, 2) * settings.step_time).tolist())
        for number in range(count + 1):
            made = footsteps.within_a_step(wish, side, settings) if number < count else Pose()
            place = footsteps.landing(pose.then(made), side, level, settings)
            phases += footsteps.step(side, place, settings, is_first and not phases)
            pose, side = pose.then(made), 1 - side
        self._gait.queue = [*phases, Phase(footsteps.STOPPING)]
