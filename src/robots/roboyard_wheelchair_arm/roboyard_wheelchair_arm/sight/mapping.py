"""A map of unknown scale from tracked corners alone: the part that PTAM has in the paper.

The map's frame starts as that of the first picture, and its unit as the panel's distance then.
"""

import contextlib
from collections import deque
from dataclasses import dataclass

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.rigid import apply, invert, register
from roboyard_wheelchair_arm.sight import adjustment
from roboyard_wheelchair_arm.sight.homographies import LEAST_POINTS

_YOUNG, _KEYFRAMES = 5, 10  # keyframes
_FRAMES = 100  # that are remembered, for the ranges that go with them
_START = 0.035  # rad of parallax at the target
_SPACING = np.array([0.03, 0.03, 0.12])  # of the depth, between keyframes; ahead tells least
_LEAST_PARALLAX = 0.02  # rad, of a new point
_STEEPEST = np.cos(np.radians(60))  # between the panel's normal and the line of sight
_NOISE, _STRAY = 0.3, 1.5  # px


@dataclass(eq=False)
class Frame:
    """`rays` are x and y at z = 1 of the corners `ids`. `view` goes from the map to the camera."""

    stamp: float
    target: Array
    ids: Array
    rays: Array
    on_panel: Array
    view: Array | None = None

    def observed(self, ids: Array) -> Array:
        """The rays of those corners; NaN for the ones that it lacks."""
        rays = np.full((len(ids), 2), np.nan)
        _, wanted, own = np.intersect1d(ids, self.ids, assume_unique=True, return_indices=True)
        rays[wanted] = self.rays[own]
        return rays


class Map:
    """`focal_length` in px turns tolerances into angles."""

    def __init__(self, focal_length: float) -> None:
        self._noise, self._stray = _NOISE / focal_length, _STRAY / focal_length
        self.frames: deque[Frame] = deque(maxlen=_FRAMES)
        self.keyframes: list[Frame] = []
        self.ids, self.points = np.zeros(0, int), np.zeros((0, 3))
        self.is_swept = False  # whether its baseline was found long enough, in metres
        self._view = np.eye(4)

    def add(self, frame: Frame) -> None:
        """Gives the frame its `view`, if it can. So too the earlier ones, when the map starts."""
        self.frames.append(frame)
        if not self.keyframes:
            self.keyframes = [frame]
        elif not len(self.ids):
            self._start(frame)
        else:
            self._place([frame], self._view[None], 3)
            if frame.view is None:
                if np.isin(frame.ids, self.ids).sum() < LEAST_POINTS:
                    self._start_over(frame)
            elif self._is_news(frame):
                self._extend(frame, 3)
                self._place_again()
        if frame.view is not None:
            self._view = frame.view

    def _start_over(self, frame: Frame) -> None:
        self.frames.clear()
        self.frames.append(frame)
        self.keyframes, frame.view, self.is_swept = [frame], None, False
        self.ids, self.points = np.zeros(0, int), np.zeros((0, 3))

    def _start(self, frame: Frame) -> None:
        first = self.keyframes[0]
        before = first.observed(frame.ids)
        shared = frame.on_panel & np.isfinite(before[:, 0])
        if shared.sum() < max(1.5 * LEAST_POINTS, frame.on_panel.sum() / 2):
            self._start_over(frame)
            return
        view = second_view(before[shared], frame.rays[shared], first.target)
        if view is None:
            return
        first.view, frame.view = np.eye(4), view
        self._extend(frame, 8)
        if len(self.ids) < LEAST_POINTS:
            self._start_over(frame)
            return
        earlier = list(self.frames)[:-1]
        self._place(earlier, np.tile(np.eye(4), (len(earlier), 1, 1)), 5)
        if first.view is None:
            self._start_over(frame)

    def _place(self, frames: list[Frame], guesses: Array, steps: int) -> None:
        observed = np.array([frame.observed(self.ids) for frame in frames])
        # A wide loss first, since the guess may be far off.
        views = adjustment.fit_views(guesses, self.points, observed, 30 * self._noise, steps - 1)
        views = adjustment.fit_views(views, self.points, observed, self._noise, 1)
        fitting = (adjustment.misses(views, self.points, observed) < self._stray).sum(axis=1)
        needed = np.maximum(np.isfinite(observed[..., 0]).sum(axis=1) / 2, LEAST_POINTS)
        for frame, view, fits in zip(frames, views, fitting >= needed, strict=True):
            frame.view = view if fits else None

    def _place_again(self) -> None:
        """A young map still changes its shape, and ranges are paired with the earlier views."""
        earlier = [f for f in self.frames if f.view is not None and f not in self.keyframes]
        if earlier and len(self.keyframes) <= _YOUNG:
            self._place(earlier, views_of(earlier), 2)

    def _is_news(self, frame: Frame) -> bool:
        # New corners need a first sighting, though the camera may only have turned.
        is_strange = np.isin(frame.ids, self.keyframes[-1].ids).mean() < 0.7
        return bool(is_strange or self._apart([*self.keyframes, frame])[-1].min() > 1)

    def _apart(self, frames: list[Frame]) -> Array:
        """How far each is from each other one, in spacings."""
        views = views_of(frames)
        others = invert(views)[:, :3, 3] @ views[:, :3, :3].swapaxes(1, 2) + views[:, None, :3, 3]
        depths = np.abs(views[:, 2] @ np.append(np.median(self.points, axis=0), 1))
        apart = np.linalg.norm(others / _SPACING, axis=-1) / depths[:, None]
        return np.where(np.eye(len(frames)), np.inf, apart)

    def _make_room(self, frame: Frame) -> None:
        """Drops the keyframe that adds least. Those of the sweep stay while they share points."""
        shared = np.array([np.isin(each.ids, frame.ids).sum() for each in self.keyframes])
        worth = self._apart(self.keyframes).min(axis=1) * shared
        self.keyframes.pop(int(worth[:-1].argmin()))

    def _extend(self, frame: Frame, steps: int) -> None:
        """Takes a keyframe and its new points, and adjusts the bundle."""
        if len(self.keyframes) == _KEYFRAMES:
            self._make_room(frame)
        self.keyframes = [
            each
            for each in (*self.keyframes, frame)
            if each in self.keyframes[-1:] or np.isin(each.ids, frame.ids).sum() >= LEAST_POINTS
        ]
        views, old = views_of(self.keyframes), self.points
        ids = np.r_[self.ids, np.setdiff1d(frame.ids, self.ids)]
        observed = np.array([each.observed(ids) for each in self.keyframes])
        points = np.vstack([old, adjustment.triangulate(views, observed)[len(old) :]])
        is_old = np.arange(len(ids)) < len(old)
        sound = _parallax(views, observed) > _LEAST_PARALLAX * np.where(is_old, 0.5, 1)
        sound &= is_old | ~(adjustment.misses(views, points, observed) > 2 * self._stray).any(0)
        if sound.sum() < LEAST_POINTS:
            return
        ids, observed, is_old, old = ids[sound], observed[:, sound], is_old[sound], points[sound]
        views, points = adjustment.adjust(views, old, observed, self._noise, steps)
        misses = adjustment.misses(views, points, observed)
        sound = (misses < self._stray).sum(axis=0) >= np.maximum((misses >= self._stray).sum(0), 2)
        # Points that were barely fixed may have moved far, and would drag the map along.
        moves = np.linalg.norm(points - old, axis=1)
        anchors = sound & is_old
        if anchors.sum() >= LEAST_POINTS:
            anchors &= moves <= 2 * np.median(moves[anchors])
            with contextlib.suppress(InputError):  # they lie on a line
                views, points = _laid_on(old[anchors], points[anchors], views, points)
        self.ids, self.points = ids[sound], points[sound]
        for keyframe, view in zip(self.keyframes, views, strict=True):
            keyframe.view = view


def views_of(frames: list[Frame]) -> Array:
    return np.array([frame.view for frame in frames])


def second_view(before: Array, after: Array, target: Array) -> Array | None:
    """From the rays of a plane in two pictures, in units of its distance. None if they do not tell.

    A homography has two readings, which nearly swap the plane's normal with the direction of
    travel. After sideways travel the false one has the plane edge-on, or partly behind the camera.
    """
    homography = cv2.findHomography(before, after)[0]
    if homography is None:
        return None
    sight = np.append(target, 1) / np.linalg.norm(np.append(target, 1))
    readings = []
    for turn, step, normal in zip(
        *cv2.decomposeHomographyMat(homography, np.eye(3))[1:], strict=True
    ):
        normal = normal.ravel()
        if normal @ sight > _STEEPEST and (before @ normal[:2] + normal[2] > 0).all():
            view = np.eye(4)
            view[:3, :3], view[:3, 3] = turn, step.ravel()
            sideways = np.linalg.norm(np.cross(invert(view)[:3, 3], sight))
            readings.append((view, sideways * (normal @ sight)))
    return readings[0][0] if len(readings) == 1 and readings[0][1] > _START else None


def _parallax(views: Array, observed: Array) -> Array:
    """About the widest angle between the rays to each point."""
    rays = np.concatenate([observed, np.ones((*observed.shape[:2], 1))], axis=-1) @ views[:, :3, :3]
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    return np.nan_to_num(np.linalg.norm(np.fmax.reduce(rays) - np.fmin.reduce(rays), axis=-1))


def _laid_on(old: Array, new: Array, views: Array, points: Array) -> tuple[Array, Array]:
    """Scales and moves an adjusted map back onto its old points, so that earlier views hold."""
    size = np.linalg.norm(old - old.mean(axis=0)) / np.linalg.norm(new - new.mean(axis=0))
    move = register(size * new, old)
    views = views.copy()
    views[:, :3, 3] *= size
    return views @ invert(move), apply(move, size * points)
