"""Where the base is, seen from the latest keyframe: by odometry, and by the lidar or the camera."""

from collections.abc import Sequence

import gtsam
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_motion.rigid import invert
from roboyard_slam.estimates import Estimate, flatten, lift
from roboyard_slam.grid.matching import BLIND, Match
from roboyard_slam.grid.particles import FEWEST_POINTS, ParticleFilter
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.readings import Frame
from roboyard_slam.screening import Tally
from roboyard_slam.visual_odometry import VisualOdometry

_UNKNOWN = np.diag([0.45, 0.45, 0.4]) ** 2  # of a step that nothing measured, in m and rad
_PLACED = np.diag([0.25, 0.25, 0.15]) ** 2  # of a start that the user gave
_JITTER = np.diag([0.005, 0.005, 0.003]) ** 2  # as when a sweep and odometry are not of one instant
_UNMODELLED = np.diag([0.002] * 3 + [0.005] * 3) ** 2  # added to each step between keyframes
_SYSTEMATIC = 0.4  # m or rad, over which odometry's errors add up with one sign
_CONTRADICTION = 40.0  # χ² between odometry and the camera
_POOR, _BETTER = 0.75, 0.2  # of the usual agreement; and by how much a rescue must raise it
_LOST = 0.15  # an agreement
_LEARNING, _MOST_DOUBT = 0.03, 9.0


class Tracker:
    def __init__(self, settings: MappingSettings, tally: Tally) -> None:
        self._settings, self._tally = settings, tally
        self._filter = ParticleFilter(settings.particles, np.random.default_rng(settings.seed))
        self._eye: VisualOdometry | None = None
        self._has_looked = self._has_walls = False
        self.is_hand_held = False
        self.offset = np.eye(4)  # the answer
        self.sees = True  # False while a hand-held camera is lost
        # The same way without the lidar: to the last frame that was tracked, and from there on.
        self._settled = self._loose = Estimate.still()
        self._odometry: Pose | None = None
        self._since_odometry, self._last_step = np.eye(4), np.eye(4)
        self._usual_agreement = 0.8
        self._doubt = 1.0  # by which odometry's variance has proved greater than the settings say
        self._is_first = True

    def resume(
        self, surfaces: Sequence[Array], poses: Array, offset: Array, odometry: Pose | None
    ) -> None:
        """From the last of these keyframes. Without `odometry`, `offset` is the next moment's."""
        self._filter.restart(surfaces, poses)
        self._has_walls = any(len(part) for part in surfaces)
        self.offset, self._odometry, self._is_first = offset, odometry, odometry is None
        doubt = Estimate.on_floor(Pose(), _PLACED if odometry is None else _JITTER).covariance
        self._loose = Estimate(offset, np.eye(6) * _PLACED[0, 0] if self.is_hand_held else doubt)

    def follow(self, odometry: Pose | None, surfaces: Array, frame: Frame | None) -> None:
        """Take in a moment. Give the frame only if there is no lidar."""
        before, can_match = self.offset, self._has_walls and len(surfaces) >= FEWEST_POINTS
        measured = self._read_odometry(odometry)
        if self._is_first:
            step = Estimate.still()
        elif self.is_hand_held:
            step = Estimate(np.eye(4), np.eye(6))
        else:
            coasting = flatten(self._last_step) if can_match else Pose()
            step = measured or Estimate.on_floor(coasting, _UNKNOWN)
        self._loose, self.offset = self._loose.then(step), before @ step.transform
        if can_match:
            self._match(surfaces, flatten(before), is_measured=bool(measured or self._is_first))
            self._eye = None
        elif frame:
            self._look(frame, has_odometry=odometry is not None)
        self._last_step, self._is_first = invert(before) @ self.offset, False
        if odometry is None:
            self._since_odometry = self._since_odometry @ self._last_step

    def take_keyframe(self, surfaces: Array) -> Estimate:
        """Make the last moment a keyframe. Returns the step to it."""
        step = self._settled.then(self._loose)
        if not self.is_hand_held:
            prior, covariance = step.planar()
            guess = flatten(self.offset)
            step = Estimate.on_floor(
                *self._filter.advance(surfaces, guess, prior, covariance + _JITTER)
            )
        self._has_walls |= len(surfaces) >= FEWEST_POINTS
        if self._eye is None:
            self._loose = Estimate.still()
        self._settled = Estimate(invert(self._loose.transform), np.zeros((6, 6)))
        self.offset = np.eye(4)
        return step._replace(covariance=step.covariance + _UNMODELLED)

    def _read_odometry(self, odometry: Pose | None) -> Estimate | None:
        if odometry is None:
            return None
        last, self._odometry = self._odometry, odometry
        known, self._since_odometry = self._since_odometry, np.eye(4)
        if last is None:
            return None
        errors, step = self._settings.odometry, last.to(odometry)
        if step.distance > errors.longest_step:
            self._tally.add(f"Odometry jumps of over {errors.longest_step:g} m, left out")
            return None
        way, turn = (part * max(part, _SYSTEMATIC) for part in (step.distance, abs(step.yaw)))
        shift = errors.shift_error**2 * (way + 0.1 * turn)  # wheels slip in a turn, too
        covariance = np.diag([shift, shift, errors.turn_error**2 * turn + errors.veer**2 * way])
        return Estimate.on_floor(flatten(invert(known) @ lift(step)), self._doubt * covariance)

    def _match(self, surfaces: Array, before: Pose, is_measured: bool) -> None:
        guess = flatten(self.offset)
        prior, covariance = self._settled.then(self._loose).planar()
        if not is_measured:
            prior, covariance = guess, _UNKNOWN
        match = self._filter.locate(surfaces, guess, prior, covariance + _JITTER)
        if is_measured:
            excess = min(match.surprise / 3, _MOST_DOUBT) - 1
            self._doubt = min(max(self._doubt * (1 + _LEARNING * excess), 1.0), _MOST_DOUBT)
        if is_measured and (rescue := self._rescue(surfaces, before, match)):
            self._tally.add("Odometry jumps or slips, which the lidar put right")
            match, is_measured = rescue, False
        if match.agreement < _LOST:
            self._tally.add("Sweeps that fit nothing in the map, placed by dead reckoning")
            match = match._replace(pose=guess)
        elif match.grip < BLIND:
            self._tally.add("Sweeps of a featureless corridor or wall, with no hold along it")
        self._usual_agreement += 0.1 * (match.agreement - self._usual_agreement)
        self.offset = lift(match.pose)
        if not is_measured:
            self._settled, self._loose = Estimate.still(), Estimate.on_floor(match.pose, _UNKNOWN)

    def _rescue(self, surfaces: Array, before: Pose, match: Match) -> Match | None:
        """A far better match than the odometry led to, if there is one."""
        poor = _POOR * self._usual_agreement
        if match.agreement >= poor:
            return None
        other = self._filter.locate(surfaces, before, before, _UNKNOWN)
        return other if other.agreement > max(poor, match.agreement + _BETTER) else None

    def _look(self, frame: Frame, has_odometry: bool) -> None:
        if self._eye is None:
            self._eye = VisualOdometry(self._settings.visual_odometry, self._settings.seed)
            self._has_looked = False
        motion = self._eye.track(frame)
        self.sees = motion is not None or has_odometry
        if motion is None or motion.lost:
            self._tally.add("Frames that the camera could not follow, as of a blank wall")
        if motion is None:
            return
        seen = Estimate(motion.transform, motion.covariance).between_bases(frame.mount, frame.mount)
        if not self.is_hand_held:
            seen = Estimate.on_floor(*seen.planar())
        if not self._has_looked:
            seen = self._loose
        elif has_odometry:
            seen = self._loose if motion.lost else self._fuse(self._loose, seen)
        self._settled, self._loose = self._settled.then(seen), Estimate.still()
        self.offset, self._has_looked = self._settled.transform, True

    def _fuse(self, driven: Estimate, seen: Estimate) -> Estimate:
        gap = gtsam.Pose3.Logmap(gtsam.Pose3(invert(driven.transform) @ seen.transform))
        inverse = np.linalg.inv(driven.covariance + seen.covariance + _UNMODELLED)
        if gap @ inverse @ gap > _CONTRADICTION:
            self._tally.add("Odometry jumps or slips, which the camera put right")
            return seen
        gain = driven.covariance @ inverse
        transform = driven.transform @ gtsam.Pose3.Expmap(gain @ gap).matrix()
        return Estimate(transform, driven.covariance - gain @ driven.covariance)
