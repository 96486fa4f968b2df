"""Going through phases: where the feet, the posture and the ZMP should be just now."""

import collections

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Sole
from roboyard_jet.joints import LEFT, NONE, RIGHT
from roboyard_jet.patterns import HORIZON
from roboyard_jet.phases import Phase
from roboyard_jet.stance import HEIGHT
from roboyard_motion.planar import wrap

_TOUCH = 30.0  # N
_EARLIEST_TOUCH = 0.55  # of a swing
_PROBING, _DEEPEST_PROBE = 0.06, 0.05  # m/s and m, for a floor that is lower than planned
_SINKING = _RELIEVING = 0.15  # s
_SETTLING = 0.15  # s
_SWERVING = 17.0  # rad/s
_STOPPING = 0.8  # s to bring the weight between the feet


class Gait:
    """`feet` is where each last stood, and `targets` where each should be.

    `pace` is how fast the present phase runs, and `detour` how far its landing has been moved.
    """

    progress: float
    pace: float
    detour: Array

    def __init__(self, sole: Sole, feet: Array, posture: Array, zmp: Array, seated: bool) -> None:
        self._sole, self.feet, self.targets = sole, feet, feet.copy()
        self.posture = self._first_posture = posture
        self._first_zmp, self._first_share = zmp, 0.5
        self._seated_zmp, self._seated_height = zmp, posture[HEIGHT]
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

    @property
    def may_bear(self) -> Array:
        """The most of the weight on each foot. One that is about to lift is relieved first."""
        most = np.array(self.is_down, float)
        if self.queue and self.phase.swing == NONE and (swing := self.queue[0].swing) != NONE:
            most[swing] = min(self.remaining / _RELIEVING, 1.0) ** 2
        return most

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

    def ahead(self, time: float) -> tuple[Array, Array]:
        """The feet's targets and the posture, `time` from now."""
        phase, targets = self.phase, self.feet.copy()
        progress = min(self.progress + self.pace * time / phase.duration, 1.0)
        if not all(self.is_down):
            foot = phase.foot(self.feet[phase.swing], progress) + (1, time) @ self._swerve
            foot[2] -= self._probe + time * self._probing
            targets[phase.swing] = foot
        posture = phase.posture(self._first_posture, progress).copy()
        if phase.seated:
            posture[HEIGHT] = self._seated_height
        return targets, posture

    def advance(
        self, period: float, loads: Array | None = None, soles: Array | None = None
    ) -> None:
        """Without the measured `loads` and `soles`, a foot lands when and where it was meant to."""
        phase, swing = self.phase, self.phase.swing
        self.progress = min(self.progress + self.pace * period / phase.duration, 1.0)
        if loads is not None and soles is not None:
            self._feel(period, loads, soles)
        elif swing != NONE and self.progress == 1:
            self.feet[swing], self.is_down[swing] = phase.landing, True
        self.targets, self.posture = self.ahead(0.0)
        if self.progress == 1 and all(self.is_down) and self.queue:
            for later in self.queue:
                later.landing = later.landing + self.detour
            self._first_zmp, self._first_share = phase.zmp(self.feet, self._sole)[:2], phase.share
            if phase.seated:
                self._first_zmp = self._seated_zmp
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

    def rest_at(self, zmp: Array, height: float) -> None:
        """While it sits. What follows starts from here."""
        self._seated_zmp, self._seated_height = zmp, height
        self.posture[HEIGHT] = height

    def resume_from(self, joints: slice, angles: Array) -> None:
        """For joints of the posture that have given way to something."""
        self._first_posture[joints] = self.posture[joints] = angles

    def _begin(self, phase: Phase) -> None:
        self.phase, self._first_posture = phase, self.posture.copy()
        self.progress, self.pace, self._probe, self._probing = 0.0, 1.0, 0.0, 0.0
        self.detour, self._swerve = np.zeros(4), np.zeros((2, 4))
        if phase.swing != NONE:
            self.is_down[phase.swing] = False

    def _feel(self, period: float, loads: Array, soles: Array) -> None:
        if not all(self.is_down):
            swing = self.phase.swing
            if self.remaining < _SINKING:  # so that the foot meets the floor in motion
                self._probing = min(self._probing + _PROBING * period / (2 * _SINKING), _PROBING)
            self._probe += self._probing * period
            self._follow_detour(period)
            has_touched = self.progress > _EARLIEST_TOUCH and loads[swing] > _TOUCH
            if has_touched or self._probe > _DEEPEST_PROBE:
                self.feet[swing], self.is_down[swing] = self.targets[swing], True
        for side in (LEFT, RIGHT):
            if self.is_down[side]:  # it may settle, or slip
                miss = soles[side] - self.feet[side]
                miss[3] = wrap(miss[3])
                self.feet[side] += miss * period / _SETTLING

    def _follow_detour(self, period: float) -> None:
        (place, speed), rate = self._swerve, _SWERVING
        wanted = self.detour * min(5 * self.progress, 1.0)  # not before the foot is off the floor
        speed += period * rate * (rate * (wanted - place) - 2 * speed)
        place += period * speed
