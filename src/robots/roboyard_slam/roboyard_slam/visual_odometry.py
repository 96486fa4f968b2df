"""The camera's motion, from its colour and depth alone.

A keyframe's corners are followed by optical flow, always from the keyframe's own picture, so that a
camera that stands still does not drift. After a jump too great for that, features are matched.
"""

import functools
from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.rigid import invert
from roboyard_slam.estimates import adjoint, extent
from roboyard_slam.features import SMALLEST, Features, View, match
from roboyard_slam.readings import Frame
from roboyard_slam.registration import Fit, Pairs, as_points, register
from roboyard_slam.relief import Relief
from roboyard_slam.vision_settings import VisualOdometrySettings

_WINDOW, _LEVELS = (15, 15), 3
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.02)
_FAINTEST = 3e-4  # a corner's strength. Noise of 3 grey levels on a blank wall stays below it.
_CORNERS_ACROSS = 60
_FLOW_SHARE = 0.5  # of the corners in sight, that must agree for the flow to be believed
_FLOW_REACH = 0.1  # rad, or m for each m of depth. Beyond it a corner no longer looks the same.
_VAGUEST = 0.03, 0.08  # rad and m
_UNKNOWN = np.eye(6)  # 1 rad and 1 m
_EXACT = 1e-12 * np.eye(6)


class Motion(NamedTuple):
    transform: Array  # 4 x 4, this optical frame in that of the last frame that gave a motion
    covariance: Array  # 6 x 6, of a turn and then a shift in this frame, as gtsam's Pose3
    lost: bool = False  # a part of the way was not seen, and is taken as no motion


class VisualOdometry:
    def __init__(self, settings: VisualOdometrySettings, seed: int = 0) -> None:
        self._settings = settings
        self._random = np.random.default_rng(seed)
        self._track: _Track | None = None
        # While the view is lost, a second track starts, to take over if it stays lost.
        self._spare: _Track | None = None
        self._spare_motion = np.eye(4)
        self._misses = 0

    def track(self, frame: Frame) -> Motion | None:
        """None if the frame is blank, has no depth, or shows nothing that was seen last.

        After `patience` good frames of the last kind it goes on from them, with a `lost` motion.
        """
        picture = _Picture(frame, self._settings, SMALLEST)
        if self._track and (motion := self._track.follow(picture)):
            self._spare, self._misses = None, 0
            return motion
        if not picture.usable:
            return None
        if not self._track:
            self._track = _Track(picture, self._settings, self._random)
            return Motion(np.eye(4), _EXACT.copy())
        if self._spare and (motion := self._spare.follow(picture)):
            self._spare_motion = self._spare_motion @ motion.transform
        else:
            self._spare = _Track(picture, self._settings, self._random)
            self._spare_motion = np.eye(4)
        self._misses += 1
        if self._misses < self._settings.patience:
            return None
        self._track, self._spare, self._misses = self._spare, None, 0
        return Motion(self._spare_motion, _UNKNOWN.copy(), lost=True)


class _Picture(View):
    """Most frames need neither corners nor features of their own."""

    @functools.cached_property
    def corners(self) -> tuple[Array, Array]:
        """Their pixels and sights."""
        found, strengths = cv2.goodFeaturesToTrackWithQuality(
            self.grey,
            self._settings.features,
            1e-3,
            max(self.grey.shape) / _CORNERS_ACROSS,
            mask=np.isfinite(self.inverse_depth).astype(np.uint8),
            blockSize=5,
        )
        if found is None:
            return np.empty((0, 2), np.float32), np.empty((0, 3))
        pixels = found.reshape(-1, 2)[strengths.ravel() > _FAINTEST]
        sights = self.sights(pixels)
        known = np.isfinite(sights).all(axis=1)
        return pixels[known], sights[known]

    @functools.cached_property
    def described(self) -> Features:
        return self.features()

    @functools.cached_property
    def relief(self) -> Relief:
        return Relief(self.frame, self._settings.depth_noise)

    @property
    def usable(self) -> bool:
        return len(self.corners[0]) >= self._settings.inliers


class _Track:
    """An unbroken run of frames."""

    def __init__(
        self, key: _Picture, settings: VisualOdometrySettings, random: np.random.Generator
    ) -> None:
        self._settings, self._random = settings, random
        self._key = self._last = key
        self._pose = np.eye(4)  # of the last frame, in the keyframe
        self._covariance = _EXACT

    def follow(self, picture: _Picture) -> Motion | None:
        fit = self._flow(picture)
        if not fit and self._last is not self._key and self._last.usable:
            self._take_as_key(self._last)
            fit = self._flow(picture)
        # Flow that has gone far may have slipped along a pattern, which features would not.
        fresh = fit is not None and not self._is_far(fit.transform)
        if not fit or self._is_far(invert(self._pose) @ fit.transform):
            fit, fresh = self._match(picture) or fit, False
        if not fit:
            return None
        fit = self._key.relief.refine(picture.relief, fit)
        step = invert(self._pose) @ fit.transform
        carry = adjoint(invert(step))
        motion = Motion(step, fit.covariance + carry @ self._covariance @ carry.T)
        self._last, self._pose, self._covariance = picture, fit.transform, fit.covariance
        enough = self._settings.keyframe_share * len(self._key.corners[0])
        stale = not fresh or fit.inliers.sum() < enough
        if stale and picture.usable:
            self._take_as_key(picture)
        return motion

    def _take_as_key(self, picture: _Picture) -> None:
        self._key, self._pose, self._covariance = picture, np.eye(4), _EXACT

    def _is_far(self, transform: Array) -> bool:
        shift, turn = extent(transform)
        parallax = shift * np.median(self._key.corners[1][:, 2])
        return bool(max(turn, parallax) > _FLOW_REACH)

    def _flow(self, picture: _Picture) -> Fit | None:
        key = self._key
        if picture.grey.shape != key.grey.shape:
            return None
        pixels, sights = key.corners
        ahead = (as_points(sights) - self._pose[:3, 3]) @ self._pose[:3, :3]
        guesses = picture.frame.lens.project(ahead).astype(np.float32)
        found, status, _ = cv2.calcOpticalFlowPyrLK(
            key.grey,
            _exposed_like(picture.grey, key.grey),
            pixels,
            guesses,
            winSize=_WINDOW,
            maxLevel=_LEVELS,
            criteria=_STOP,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        inside = ((found >= 0) & (found <= np.array(key.grey.shape[::-1]) - 1)).all(axis=1)
        kept = inside & (status.ravel() > 0)
        old, new = sights[kept], picture.sights(found[kept])
        known = np.isfinite(new).all(axis=1)
        noise = np.broadcast_to(picture.noise, (int(known.sum()), 3))
        fit = self._register(Pairs(old[known], new[known], noise))
        return fit if fit and fit.inliers.mean() >= _FLOW_SHARE else None

    def _match(self, picture: _Picture) -> Fit | None:
        old, new = self._key.described, picture.described
        return self._register(match(old, new, self._settings.ratio))

    def _register(self, pairs: Pairs) -> Fit | None:
        fit = register(pairs, self._settings.inliers, self._random)
        return fit if fit and fit.within(*_VAGUEST) else None


def _exposed_like(grey: Array, other: Array) -> Array:
    """Optical flow takes brightness to be constant, and cameras set their own exposure."""
    return cv2.convertScaleAbs(grey, alpha=cv2.mean(other)[0] / max(cv2.mean(grey)[0], 1))
