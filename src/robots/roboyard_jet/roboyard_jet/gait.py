"""Going through phases: where the feet, the posture and the ZMP should be just now."""

import collections
from collections.abc import Iterable

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Sole
from roboyard_jet.joints import NONE
from roboyard_jet.patterns import HORIZON
from roboyard_jet.phases import Phase, ease
from roboyard_motion.planar import wrap

_TOUCH = 30.0  # N
_EARLIEST_TOUCH = 0.55  # of a swing
_PROBING, _DEEPEST_PROBE = 0.08, 0.05  # m/s and m, for a floor that is lower than planned
_SINKING = 0.003  # m below the planned floor, so that the foot meets it in motion
_STOPPING = 0.8  # s to bring the weight between the feet


class Gait:
    """`feet` is where each last stood, and `targets` where each should be.

    `pace` is how fast the present phase runs, and `detour` how far its landing has been moved.
    """

    def __init__(self, sole: Sole, feet: Array, posture: Array, zmp: Array, seated: bool) -> None:
        self._sole, self.feet, self.targets = sole, feet, feet.copy()
        self.posture = self._first_posture = posture
        self._first_zmp, self._first_share = zmp, 0.5
        self.queue: collections.deque[Phase] = collections.deque()
        self.is_down, self.finished = [True, True], 0
        self._begin(Phase(1.0, seated=seated))

    @property
    def is_moving(self) -> bool:
        return bool(self.queue) or self.progress < 1 or not all(self.is_down)

    @property
    def share(self) -> float:
        return self._first_share + self.progress * (self.phase.share - self._first_share)

    @property
    def remaining(self) -> float:
        """Of the present phase, in s."""
        return (1 - self.progress) * self.phase.duration / self.pace

    def knots(self) -> tuple[Array, Array]:
        """The wanted ZMP from now on: times, and rows of x and y."""
        feet, phase = self.feet.copy(), self.phase
        end = phase.zmp(feet, self._sole)[:2]
        times = [0.0, self.remaining]
        zmps = [self._first_zmp + self.progress * (end - self._first_zmp), end]
        if not all(self.is_down):
            feet[phase.swing] = phase.landing + self.detour
        for phase in self.queue:
            if phase.swing != NONE:
                feet[phase.swing] = phase.landing + self.detour
            times.append(times[-1] + phase.duration)
            zmps.append(phase.zmp(feet, self._sole)[:2])
            if times[-1] > 2 * HORIZON:
                break
        return np.array(times), np.array(zmps)

    def advance(self, period: float, loads: Array, soles: Iterable[Array]) -> None:
        phase, swing = self.phase, self.phase.swing
        self.progress = min(self.progress + self.pace * period / phase.duration, 1.0)
        self.posture = phase.posture(self._first_posture, self.progress)
        if not all(self.is_down):
            self._probe += _PROBING * period * (self.progress == 1)
            target = phase.foot(self.feet[swing], self.progress) + self._smoothed(period)
            target[2] -= self._probe + _SINKING * ease(2 * self.progress - 1)
            self.targets[swing] = target
            has_touched = self.progress > _EARLIEST_TOUCH and loads[swing] > _TOUCH
            if has_touched or self._probe > _DEEPEST_PROBE:
                sole = list(soles)[swing]
                sole[3] = target[3] + wrap(sole[3] - target[3])
                self.feet[swing] = self.targets[swing] = sole
                self.is_down[swing] = True
        if self.progress == 1 and all(self.is_down) and self.queue:
            for later in self.queue:
                later.landing = later.landing + self.detour
            self._first_zmp, self._first_share = phase.zmp(self.feet, self._sole)[:2], phase.share
            self.finished += 1
            self._begin(self.queue.popleft())

    def stop(self) -> None:
        """After this step. A foot that is about to lift does so, as the weight has left it."""
        kept = [self.phase]
        if self.phase.swing == NONE and self.queue and self.queue[0].swing != NONE:
            kept.append(self.queue[0])
        last = kept[-1]
        if last.overhang:  # between two stairs is no place to stand for long
            for phase in list(self.queue)[len(kept) - 1 :]:
                if last.share == 0.5:
                    break
                kept.append(last := phase)
        if last.share != 0.5:
            kept.append(Phase(_STOPPING, overhang=last.overhang))
        self.queue = collections.deque(kept[1:])

    def resume_from(self, joints: slice, angles: Array) -> None:
        """For joints of the posture that have given way to something."""
        self._first_posture[joints] = self.posture[joints] = angles

    def _begin(self, phase: Phase) -> None:
        self.phase, self._first_posture = phase, self.posture.copy()
        self.progress, self.pace, self._probe = 0.0, 1.0, 0.0
        self.detour, self._swerve = np.zeros(4), np.zeros((2, 4))
        if phase.swing != NONE:
            self.is_down[phase.swing] = False

    def _smoothed(self, period: float) -> Array:
        """The detour, as the foot can follow it."""
        rate, (place, speed) = 22.0, self._swerve
        speed += (
            period * rate * (rate * (self.detour * min(5 * self.progress, 1) - place) - 2 * speed)
        )
        place += period * speed
        return place
