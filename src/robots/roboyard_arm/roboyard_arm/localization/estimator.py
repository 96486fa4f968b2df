"""The visual-inertial estimator: readings and sightings in, the tool's pose out.

After "Adaptive Vision Localization for Industrial Robots" by Cheng, Yan, Chen, Wu, Huang and
Hsiao, who follow VINS-Mono. It knows nothing of the arm's joints.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from roboyard_arm.localization.audit import View, audit
from roboyard_arm.localization.preintegration import Motion, preintegrate
from roboyard_arm.localization.reckoning import Reckoning
from roboyard_arm.localization.resection import MISFIT, resect
from roboyard_arm.localization.settings import EstimatorSettings
from roboyard_arm.localization.state import CAMERA, State, as_pose
from roboyard_arm.localization.survey import Survey
from roboyard_arm.localization.turns import log
from roboyard_arm.localization.window import STANDARD_GRAVITY, Fit, Keyframe, Window
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.rigid import invert

MOST_SURVEYED, MOST_UNSURVEYED = 24, 6  # tags that one picture adds to the window
MEMORY = 3.0  # s of readings that are kept: the longest blackout that is bridged, or delay
_MOST_READINGS, _MOST_VIEWS, _MOST_WAITING = 8000, 150, 30
_AUDIT_EVERY = 60  # pictures
_SLACK = 0.6  # of a period, by which a picture may be early
_FEWEST_KEYFRAMES = 3  # before a pose is given, so that camera and IMU have been seen to agree
_MOST_CONFLICTS = 3  # in a row, before it starts afresh
_STRAINED = 12.0  # σ, of an interval's inertial residual
_SPEED_AT_START = 1.0  # m/s, σ
_WILDEST = np.repeat([1e4, 2e3], 3)  # rate and force beyond any IMU's range, in any unit
_TOO_FEW = "Too few surveyed tags are in sight."


class Mounts(NamedTuple):
    """In the IMU's frame, as drawn."""

    camera: Array
    tool: Array


class Estimate(NamedTuple):
    stamp: float
    pose: Array  # of the tool, in the tags' frame
    covariance: Array  # of its position, and its attitude about that frame's axes


class Estimator:
    """Pictures may come early or late, as long as their stamps are on the IMU's clock.

    `trouble` is why the last picture was not used, and `wrong_tags` counts the pictures in which
    each tag was left out. `used` and `refused` count pictures, the latter by the trouble's code.
    `doubt` is what an audit has found against all poses, and stays.
    """

    def __init__(self, settings: EstimatorSettings, survey: Survey, mounts: Mounts) -> None:
        self.settings, self._survey, self._mounts = settings, survey, mounts
        self.window: Window | None = None
        self.trouble: RoboyardError | None = None
        self.used = self.starts = 0
        self.refused: Counter[str] = Counter()
        self.reasons: dict[str, str] = {}  # the last of each code
        self.doubt: RoboyardError | None = None
        self.wrong_tags: Counter[int] = Counter()
        self._readings: deque[Array] = deque(maxlen=_MOST_READINGS)
        self._views: deque[View] = deque(maxlen=_MOST_VIEWS)
        self._history: deque[Array] = deque(maxlen=_MOST_READINGS)  # for the audit
        self._waiting: deque[Keyframe] = deque(maxlen=_MOST_WAITING)
        self._reckoning: Reckoning | None = None
        self._last_picture = self._picture_due = -math.inf
        self._conflicts = 0
        self._forget_camera()

    def wants(self, stamp: float) -> bool:
        """Whether a picture of this time would be used. Ask before looking for tags in it."""
        early = self._picture_due - stamp  # by a schedule, which uneven pictures keep on average
        is_due = early < _SLACK / self.settings.keyframe_rate and stamp > self._last_picture
        return is_due or early > MEMORY

    def add_picture(self, stamp: float, rays: Mapping[int, Array], focal_length: float) -> None:
        """`rays` are x/z and y/z of each tag's four corners. `focal_length` is in pixels."""
        if self.wants(stamp):
            period = 1 / self.settings.keyframe_rate
            self._picture_due = min(max(self._picture_due, stamp), stamp + period) + period
            self._last_picture = stamp
            noise = self.settings.pixel_noise / focal_length
            self._waiting.append(Keyframe(stamp, rays, noise, self.settings.jitter / focal_length))
            self._take_pictures()

    def add_reading(self, stamp: float, rate: Array, force: Array) -> Estimate | None:
        """The tool at this reading of the IMU, or None if that is not known well enough."""
        reading, readings = np.concatenate([[stamp], rate, force]), self._readings
        if not (np.abs(reading[1:]) < _WILDEST).all():
            return None
        if readings and abs(stamp - readings[-1][0]) > MEMORY:  # or the clock was set back
            for kept in (readings, self._history, self._views):
                kept.clear()
            self._lose()
        elif readings and stamp <= readings[-1][0]:
            return None
        readings.append(reading)
        self._history.append(reading)
        while stamp - readings[0][0] > MEMORY and len(readings) > 2:
            readings.popleft()
        if self.window and self.window.frames[-1].stamp < readings[0][0]:
            self._lose()
        if self._reckoning:
            self._reckoning.advance(readings[-2], reading)
        self._take_pictures()
        if not self._reckoning:
            return None
        pose, covariance = self._reckoning.of(self._mounts.tool)
        is_good = covariance.diagonal()[:3].max() <= self.settings.tolerance**2
        return Estimate(stamp, pose, covariance) if is_good else None

    @property
    def camera(self) -> tuple[Array, float, Array]:
        """Its mount on the IMU, its true over its stated focal length, and σ of those seven."""
        mount, focal, covariance = self._camera
        return mount, focal, np.sqrt(covariance.diagonal())

    def audit(self) -> None:
        """Looks for a wrong scale and lagging stamps, as it does by itself now and then."""
        if self.window:
            views = [view for view in self._views if view.stamp >= self._history[0][0]]
            given = np.array(self._history), self._mounts.camera, self.window.state.biases[-1]
            self.doubt = next(audit(views, *given), self.doubt)

    def _take_pictures(self) -> None:
        while self._waiting and len(self._readings) > 1:
            ahead = self._waiting[0].stamp - self._readings[-1][0]
            if 0 < ahead < MEMORY:
                return
            frame = self._waiting.popleft()
            if ahead > -MEMORY and frame.stamp < self._readings[0][0]:  # from before the IMU began
                continue
            try:
                self._take(frame)
            except RoboyardError as trouble:
                self.trouble, self.reasons[trouble.code] = trouble, str(trouble)
                self.refused[trouble.code] += 1
            else:
                self.trouble, self._conflicts = None, 0
                self.used += 1
                if self.used % _AUDIT_EVERY == 0:
                    self.audit()

    def _take(self, frame: Keyframe) -> None:
        samples = np.array(self._readings)
        _check_reach(frame.stamp, samples)
        if self.window and frame.stamp <= self.window.frames[-1].stamp:
            self._lose()
        by_size = sorted(frame.rays, key=lambda tag: -_side(frame.rays[tag]))
        known = [tag for tag in by_size if tag in self._survey.corners][:MOST_SURVEYED]
        others = [tag for tag in by_size if tag not in self._survey.corners]
        camera = None
        # One tag alone has two poses that look alike, and no other to show that it is wrong.
        if len(known) >= min(2, len(self._survey.corners)):
            sighted = {tag: frame.rays[tag] for tag in known}
            camera, wrong = resect(self._survey.corners, sighted, frame.noise)
            self.wrong_tags.update(wrong)
            self._views.append(View(frame.stamp, camera))
            known = [tag for tag in known if tag not in wrong]
        frame = frame._replace(rays={tag: frame.rays[tag] for tag in known + others})

        if self.window:
            window, fit = self._continued(self.window, frame, camera, samples)
        elif camera is not None:
            window, fit = self._started(frame, camera, samples)
        else:
            raise RoboyardError(_TOO_FEW, "NO_TAGS")
        window = self._with_new_features(window, others)
        self.window = window
        if len(window.frames) >= _FEWEST_KEYFRAMES:
            self._camera = window.state.mount, window.state.focal, fit.covariance[CAMERA, CAMERA]
            self._reckoning = Reckoning(
                frame.stamp, window.state, fit.covariance, self.settings.imu
            )
            for index in np.flatnonzero(samples[:, 0] > frame.stamp):
                self._reckoning.advance(samples[index - 1], samples[index])

    def _started(self, frame: Keyframe, camera: Array, samples: Array) -> tuple[Window, Fit]:
        (mount, focal, of_camera), imu = self._camera, self.settings.imu
        pose = camera @ invert(mount)
        force = samples[np.argsort(np.abs(samples[:, 0] - frame.stamp))[:10], 4:].mean(axis=0)
        _check_force(float(np.linalg.norm(force)))
        gravity = pose[:3, :3] @ force / np.linalg.norm(force) * STANDARD_GRAVITY
        keyframe = pose[None, :3, 3], pose[None, :3, :3], np.zeros((1, 3)), np.zeros((1, 6))
        state = State(gravity, mount[:3, 3], mount[:3, :3], focal, *keyframe, np.zeros((0, 3)))
        spreads = np.repeat([1, 1, _SPEED_AT_START, imu.gyro_bias, imu.accel_bias], 3)
        covariance = block_diag(np.eye(3) * STANDARD_GRAVITY**2, of_camera, np.diag(spreads**2))
        self.starts += 1
        try:
            return Window.start(self._survey.corners, frame, state, covariance).solved()
        except np.linalg.LinAlgError:
            raise RoboyardError("These tags fix no pose.", "SURVEY_MISFIT") from None

    def _continued(
        self, window: Window, frame: Keyframe, camera: Array | None, samples: Array
    ) -> tuple[Window, Fit]:
        if not any(tag in window.survey or tag in window.unsurveyed for tag in frame.rays):
            raise RoboyardError(_TOO_FEW, "NO_TAGS")
        state, since = window.state, window.frames[-1].stamp
        motion = preintegrate(samples, since, frame.stamp, state.biases[-1], self.settings.imu)
        pose, velocity = _predict(state, motion)
        if camera is not None:
            pose = camera @ invert(state.mount)
        try:
            if len(window.frames) == self.settings.keyframes:
                window = window.marginalised()
            window = window.extended(frame._replace(motion=motion), pose, velocity)
            solved, fit = window.solved()
            limit = max(MISFIT, 3 * min(fit.tags.values()))
            if moved := {tag for tag, miss in fit.tags.items() if miss > limit}:
                for tag in moved.intersection(window.unsurveyed):
                    window = window.forgetting(tag)  # and taken up again, as a new one
                solved, fit = window.ignoring(moved.intersection(window.survey)).solved()
            if np.median(list(fit.tags.values())) < MISFIT and fit.inertial < _STRAINED:
                return solved, fit
        except np.linalg.LinAlgError:
            pass
        self._conflicts += 1
        if self._conflicts >= _MOST_CONFLICTS or len(state.positions) < _FEWEST_KEYFRAMES:
            self._lose()
            self._forget_camera()
        raise _conflict(log(motion.turn), log(state.attitudes[-1].T @ pose[:3, :3]))

    def _with_new_features(self, window: Window, tags: list[int]) -> Window:
        for tag in (tag for tag in tags if tag not in window.unsurveyed):
            if len(window.unsurveyed) == MOST_UNSURVEYED:
                seen = {tag for frame in window.frames for tag in frame.rays}
                if not (stale := [old for old in window.unsurveyed if old not in seen]):
                    break
                window = window.forgetting(stale[0])
            # A guess that parallax corrects: it is as large as the surveyed ones.
            window = window.tracking(tag, self._survey.size / _side(window.frames[-1].rays[tag]))
        return window

    def _lose(self) -> None:
        self.window, self._reckoning, self._conflicts = None, None, 0

    def _forget_camera(self) -> None:
        given = self.settings
        spreads = np.repeat([given.mount_shift, given.mount_turn, given.focal_error], [3, 3, 1])
        self._camera = self._mounts.camera, 1.0, np.diag(spreads**2)


def _side(rays: Array) -> float:
    """The longest, which slant shortens least."""
    return float(np.linalg.norm(rays - rays[[1, 2, 3, 0]], axis=1).max())


def _predict(state: State, motion: Motion) -> tuple[Array, Array]:
    attitude, velocity, time = state.attitudes[-1], state.velocities[-1], motion.duration
    shift = (velocity - state.gravity * time / 2) * time + attitude @ motion.shift
    pose = as_pose(state.positions[-1] + shift, attitude @ motion.turn)
    return pose, velocity - state.gravity * time + attitude @ motion.boost


def _check_reach(stamp: float, samples: Array) -> None:
    if not samples[0, 0] <= stamp <= samples[-1, 0]:
        raise RoboyardError(
            f"The pictures are stamped {stamp - samples[-1, 0]:+.3g} s from the IMU's readings. "
            "Both need the same clock.",
            "CLOCKS",
        )


def _check_force(force: float) -> None:
    if abs(force / STANDARD_GRAVITY - 1) > 0.5:
        hint = "Is it in g? " if abs(force - 1) < 0.5 else ""
        raise RoboyardError(
            f"The accelerometer reads {force:.3g}. {hint}It must be in m/s², with gravity left in.",
            "ACCELEROMETER",
        )


def _conflict(felt: Array, seen: Array) -> RoboyardError:
    """From how far the gyroscope and the camera say that the body has turned."""
    by_gyro, by_camera = np.linalg.norm(felt), np.linalg.norm(seen)
    if by_gyro > 5 * by_camera:
        return RoboyardError(
            "The gyroscope turns far more than the camera. Is it in deg/s? It must be in rad/s.",
            "GYROSCOPE",
        )
    return RoboyardError(
        "The camera and the IMU disagree about the motion. Check how both are mounted, that their "
        "stamps agree, the scale of the tags, and the IMU's units and noise.",
        "CONFLICT",
    )
