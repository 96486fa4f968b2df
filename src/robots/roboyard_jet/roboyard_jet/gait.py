"""Going through phases: where the feet, the posture and the ZMP should be just now."""

import math
from collections.abc import Iterable

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Sole
from roboyard_jet.compiling import kernel
from roboyard_jet.estimation import Estimate
from roboyard_jet.foot_forces import Support
from roboyard_jet.joints import NONE
from roboyard_jet.patterns import HORIZON
from roboyard_jet.phases import Phase, pass_through, shared_point, swing
from roboyard_jet.stance import HEIGHT
from roboyard_jet.vectors import foot_miss, on_floor

_TOUCH = 30.0  # N
_EARLIEST_TOUCH = 0.55  # of a swing
_PROBING, _DEEPEST_PROBE = 0.06, 0.05  # m/s and m, for a floor that is lower than planned
_SINKING = _RELIEVING = 0.15  # s
_SETTLING = 0.15  # s
_SWERVING = 17.0  # rad/s
_STOPPING = 0.8  # s to bring the weight between the feet
_DURATION, _SHARE, _OVERHANG, _SWING, _LANDING = range(5)  # columns of the outlook


class Gait:
    """`feet` is where each last stood, and `targets` where each should be.

    `pace` is how fast the present phase runs, and `detour` how far its landing has been moved.
    """

    progress: float
    pace: float
    detour: Array

    def __init__(self, sole: Sole, feet: Array, posture: Array, zmp: complex, seated: bool) -> None:
        self._sole, self.feet = sole, feet.copy()
        self._targets, self._postures = np.array([feet]), np.array([posture])
        self.targets, self.posture = self._targets[0], self._postures[0]
        self._first_zmp, self._first_share = zmp, 0.5
        self._seated_zmp, self._seated_height = zmp, posture[HEIGHT]
        self.is_down, self.finished = [True, True], 0
        self._begin(Phase(1.0, seated=seated), ())

    @property
    def queue(self) -> tuple[Phase, ...]:
        """The phases after the present one."""
        return self._queue

    @queue.setter
    def queue(self, phases: Iterable[Phase]) -> None:
        self._queue, rows, time = tuple(phases), list[list[float]](), -self.phase.duration
        for phase in (self.phase, *self._queue):
            rows.append([phase.duration, phase.share, phase.overhang, phase.swing, *phase.landing])
            if (time := time + phase.duration) > 2 * HORIZON + 1e-6:
                break
        self._outlook = np.array(rows, float)
        self._times, self._zmps = np.zeros(len(rows) + 1), np.zeros(len(rows) + 1, complex)

    @property
    def is_moving(self) -> bool:
        return bool(self._queue) or self.progress < 1 or not all(self.is_down)

    @property
    def remaining(self) -> float:
        """Of the present phase, in s."""
        return (1 - self.progress) * self.phase.duration / self.pace

    @property
    def may_bear(self) -> tuple[float, float]:
        """The most of the weight on each foot. One that is about to lift is relieved first."""
        most = [float(self.is_down[0]), float(self.is_down[1])]
        if self._queue and self.phase.swing == NONE and (side := self._queue[0].swing) != NONE:
            most[side] = min(self.remaining / _RELIEVING, 1.0) ** 2
        return most[0], most[1]

    def support(self, feet: Array, most: tuple[float, float]) -> Support:
        phase = self.phase
        share = self._first_share + self.progress * (phase.share - self._first_share)
        return Support(feet, most, share, phase.overhang, phase.seated)

    def knots(self) -> tuple[Array, Array]:
        """The wanted ZMP from now on: times, and places. They hold until the next call."""
        times, zmps = self._times, self._zmps
        times[1], zmps[0] = self.remaining, self._first_zmp
        way = self._outlook, self._lifted, self.detour, self.progress
        count = _lay_knots(self._sole, self.feet.copy(), *way, times, zmps)
        return times[:count], zmps[:count]

    def ahead(self, interval: float, targets: Array, postures: Array) -> None:
        """Fills in the feet's targets and the postures: now, and after each `interval`."""
        phase = self.phase
        _look_ahead(
            (interval, self.progress, self.pace / phase.duration),
            (self.feet, self._lifted, phase.landing, phase.lift),
            (self._swerve, self._probe, self._probing),
            (
                self._first_posture,
                phase.postures,
                self._seated_height if phase.seated else math.nan,
            ),
            targets,
            postures,
        )

    def advance(self, period: float, felt: Estimate | None = None) -> None:
        """Unless it is `felt`, a foot lands when and where it was meant to."""
        phase, side = self.phase, self.phase.swing
        self.progress = min(self.progress + self.pace * period / phase.duration, 1.0)
        if felt is not None:
            self._feel(period, felt)
        elif side != NONE and self.progress == 1:
            self.feet[side], self.is_down[side] = phase.landing, True
        self.ahead(0.0, self._targets, self._postures)
        if self.progress == 1 and all(self.is_down) and self._queue:
            if self.detour.any():
                for later in self._queue:
                    later.landing = later.landing + self.detour
            self._first_zmp = on_floor(phase.zmp(self.feet, self._sole))
            if phase.seated:
                self._first_zmp = self._seated_zmp
            self._first_share, self.finished = phase.share, self.finished + 1
            self._begin(self._queue[0], self._queue[1:])

    def stop(self) -> None:
        """After this step. A foot that is about to lift does so, as the weight has left it."""
        kept = [self.phase]
        if self.phase.swing == NONE and self.queue and self.queue[0].swing != NONE:
            kept.append(self.queue[0])
        last = kept[-1]
        if last.overhang:  # between two stairs is no place to stand for long
            for phase in self.queue[len(kept) - 1 :]:
                if last.share == 0.5:
                    break
                kept.append(last := phase)
        if last.share != 0.5:
            kept.append(Phase(_STOPPING, overhang=last.overhang))
        self.queue = kept[1:]

    def rest_at(self, zmp: complex, height: float) -> None:
        """While it sits. What follows starts from here."""
        self._seated_zmp, self._seated_height = zmp, height
        self.posture[HEIGHT] = height

    def resume_from(self, joints: slice, angles: Array) -> None:
        """For joints of the posture that have given way to something."""
        self._first_posture[joints] = self.posture[joints] = angles

    @property
    def _lifted(self) -> int:
        return NONE if all(self.is_down) else self.phase.swing

    def _begin(self, phase: Phase, later: Iterable[Phase]) -> None:
        self.phase, self._first_posture = phase, self.posture.copy()
        self.queue = later
        self.progress, self.pace, self._probe, self._probing = 0.0, 1.0, 0.0, 0.0
        self.detour, self._swerve = np.zeros(4), np.zeros((2, 4))
        if phase.swing != NONE:
            self.is_down[phase.swing] = False

    def _feel(self, period: float, felt: Estimate) -> None:
        if (side := self._lifted) != NONE:
            if self.remaining < _SINKING:  # so that the foot meets the floor in motion
                self._probing = min(self._probing + _PROBING * period / (2 * _SINKING), _PROBING)
            self._probe += self._probing * period
            has_touched = self.progress > _EARLIEST_TOUCH and felt.wrenches[side, 2] > _TOUCH
            if has_touched or self._probe > _DEEPEST_PROBE:
                self.feet[side], self.is_down[side] = self.targets[side], True
        way = self._lifted, self._swerve, self.detour, self.progress
        _follow_feet(self.feet, felt.soles, *way, period)


@kernel
def _follow_feet(
    feet: Array,
    soles: Array,
    lifted: int,
    swerve: Array,
    detour: Array,
    progress: float,
    period: float,
) -> None:
    """One in the air swerves onto its detour. One that is down may settle, or slip."""
    for side in range(2):
        miss = foot_miss(soles[side], feet[side])
        for k in range(4):
            if side == lifted:
                wanted = detour[k] * min(5 * progress, 1.0)  # not before it is off the floor
                pull = _SWERVING * (wanted - swerve[0, k]) - 2 * swerve[1, k]
                swerve[1, k] += period * _SWERVING * pull
                swerve[0, k] += period * swerve[1, k]
            else:
                feet[side, k] += miss[k] * period / _SETTLING


@kernel
def _lay_knots(
    sole: Sole,
    feet: Array,
    outlook: Array,
    lifted: int,
    detour: Array,
    progress: float,
    times: Array,
    zmps: Array,
) -> int:
    """Gives their count. `times[1]` must be the present phase's end, and `zmps[0]` its start."""
    count = 1
    for row in range(len(outlook)):
        phase = outlook[row]
        side = int(phase[_SWING]) if count > 1 else lifted
        zmps[count] = shared_point(feet, phase[_SHARE], sole, phase[_OVERHANG])
        if side != NONE:  # it has had no share, wherever it was
            for k in range(4):
                feet[side, k] = phase[_LANDING + k] + detour[k]
        if count > 1:
            times[count] = times[count - 1] + phase[_DURATION]
        count += 1
        if count > 2 and times[count - 1] > 2 * HORIZON:
            break
    zmps[0] += progress * (zmps[1] - zmps[0])
    return count


@kernel
def _look_ahead(
    timing: tuple[float, float, float],
    step: tuple[Array, int, Array, float],
    corrections: tuple[Array, float, float],
    trunk: tuple[Array, Array, float],
    targets: Array,
    postures: Array,
) -> None:
    (interval, now, rate), (feet, lifted, landing, lift) = timing, step
    (swerve, probe, probing), (first_posture, way, seated_height) = corrections, trunk
    for i in range(len(targets)):
        time = i * interval
        progress = min(now + rate * time, 1.0)
        for side in range(2):
            target = targets[i, side]
            if side == lifted:
                swing(feet[side], landing, lift, progress, target)
                target[2] -= probe + time * probing
            for k in range(4):
                if side == lifted:
                    target[k] += swerve[0, k] + time * swerve[1, k]
                else:
                    target[k] = feet[side, k]
        pass_through(first_posture, way, progress, postures[i])
        if not math.isnan(seated_height):
            postures[i, HEIGHT] = seated_height
