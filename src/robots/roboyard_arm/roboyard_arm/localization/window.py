"""The sliding window: the cost of eq. (2) of Cheng et al., its minimum, and marginalisation.

A window never changes, so a picture that turns out to be wrong is undone by keeping the old one.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from roboyard_arm.localization import residuals
from roboyard_arm.localization.preintegration import Motion
from roboyard_arm.localization.residuals import SURVEYED
from roboyard_arm.localization.state import GRAVITY, KEYFRAME, SHARED, State
from roboyard_arm.localization.turns import times
from roboyard_core.arrays import Array

STANDARD_GRAVITY, _GRAVITY_SPREAD = 9.81, 0.02  # m/s²
_HUBER = 2.45  # σ, within which 95% of corners fall
_MOST_STEPS = 6
_SETTLED = 1.0  # the square of a step, in σ
_FARTHEST = 50.0  # m, of a feature


class Keyframe(NamedTuple):
    stamp: float
    rays: Mapping[int, Array]  # by tag, x/z and y/z of its four corners
    noise: float  # σ of each
    jitter: float  # σ of a shift that they share
    motion: Motion | None = None  # since the keyframe before


class Prior(NamedTuple):
    """The cost ½ dᵀ information d + gradientᵀ d, d being the change from a one-keyframe state."""

    state: State
    information: Array
    gradient: Array

    def without(self, dropped: Array, state: State) -> "Prior":
        """The Schur complement: what is known of the rest, whatever the `dropped` may be."""
        kept = np.setdiff1d(np.arange(len(self.gradient)), dropped)
        across = self.information[np.ix_(dropped, kept)]
        gain = cho_solve(cho_factor(self.information[np.ix_(dropped, dropped)]), across).T
        information = self.information[np.ix_(kept, kept)] - gain @ across
        gradient = self.gradient[kept] - gain @ self.gradient[dropped]
        return Prior(state, (information + information.T) / 2, gradient)


class Fit(NamedTuple):
    """How a solved window agrees with its measurements, in σ."""

    tags: dict[int, float]  # in the newest keyframe: RMS over each one's corners
    inertial: float  # the longest residual of an interval
    covariance: Array  # of what keyframes share, and the newest one


@dataclass(frozen=True)
class Window:
    """Each of the `unsurveyed` tags has four of the state's features, and as many `anchors`.

    An anchor is the camera's pose as estimated when it first saw a feature. It stays fixed and
    the feature's ray is free instead, so the feature outlives that keyframe with all that is
    known of it, and no sighting is counted twice.
    """

    survey: Mapping[int, Array]  # by tag, its corners
    state: State
    frames: tuple[Keyframe, ...]
    prior: Prior
    unsurveyed: tuple[int, ...]
    anchors: Array

    @classmethod
    def start(
        cls, survey: Mapping[int, Array], frame: Keyframe, state: State, covariance: Array
    ) -> Self:
        prior = Prior(state, np.linalg.inv(covariance), np.zeros(state.size))
        return cls(survey, state, (frame,), prior, (), np.zeros((0, 4, 4)))

    def extended(self, frame: Keyframe, pose: Array, velocity: Array) -> Self:
        """With a new keyframe, at a first guess."""
        state = self.state.with_keyframe(pose, velocity, self.state.biases[-1])
        return replace(self, state=state, frames=(*self.frames, frame))

    def ignoring(self, tags: Collection[int]) -> Self:
        """Without the newest keyframe's sighting of these."""
        *earlier, newest = self.frames
        return replace(self, frames=(*earlier, _without(newest, tags)))

    def tracking(self, tag: int, depth: float) -> Self:
        """With the corners of an unsurveyed tag in the newest keyframe, at about that depth."""
        corners = np.column_stack([self.frames[-1].rays[tag], np.full(4, 1 / depth)])

        def grown(state: State) -> State:
            return replace(state, features=np.vstack([state.features, corners]))

        vague = np.diag(np.tile([1, 1, depth**2], 4))  # σ of the inverse depth is all of it
        before = self.prior
        prior = Prior(
            grown(before.state),
            block_diag(before.information, vague),
            np.r_[before.gradient, np.zeros(corners.size)],
        )
        view = self.state.newest_pose @ self.state.mount
        return replace(
            self,
            state=grown(self.state),
            frames=(*(_without(frame, [tag]) for frame in self.frames[:-1]), self.frames[-1]),
            prior=prior,
            unsurveyed=(*self.unsurveyed, tag),
            anchors=np.concatenate([self.anchors, [view] * 4]),
        )

    def forgetting(self, tag: int) -> Self:
        """Without an unsurveyed tag's features."""
        rows = 4 * self.unsurveyed.index(tag) + np.arange(4)

        def shrunk(state: State) -> State:
            return replace(state, features=np.delete(state.features, rows, axis=0))

        dropped = SHARED + KEYFRAME + 3 * rows[0] + np.arange(12)
        return replace(
            self,
            state=shrunk(self.state),
            prior=self.prior.without(dropped, shrunk(self.prior.state)),
            unsurveyed=tuple(other for other in self.unsurveyed if other != tag),
            anchors=np.delete(self.anchors, rows, axis=0),
        )

    def marginalised(self) -> Self:
        """Without the oldest keyframe, whose measurements go into the prior."""
        oldest, second, *others = self.frames
        state = self.state.keyframes(slice(2))
        pair = replace(self, state=state, frames=(oldest, second._replace(rays={})))
        information, gradient, *_ = _Cost(pair).linearised(state)
        prior = Prior(state, information, gradient).without(
            SHARED + np.arange(KEYFRAME), state.keyframes(slice(1, 2))
        )
        rest = self.state.keyframes(slice(1, None))
        return replace(self, state=rest, frames=(second, *others), prior=prior)

    def solved(self) -> tuple[Self, Fit]:
        """By Gauss-Newton steps, reweighted for the Huber loss. May raise LinAlgError."""
        cost, state = _Cost(self), self.state
        for _ in range(_MOST_STEPS):
            information, gradient, misses, strain = cost.linearised(state)
            # This holds for all time, so it is added here and never enters the prior.
            strength = np.linalg.norm(state.gravity)
            up = state.gravity / strength / _GRAVITY_SPREAD
            information[GRAVITY, GRAVITY] += np.outer(up, up)
            gradient[GRAVITY] += up * (strength - STANDARD_GRAVITY) / _GRAVITY_SPREAD
            factor = cho_factor(information, check_finite=False)
            step = -cho_solve(factor, gradient, check_finite=False)
            if not np.isfinite(step).all():
                raise np.linalg.LinAlgError
            state = state.plus(step)
            state.features[:, 2] = np.maximum(state.features[:, 2], 1 / _FARTHEST)
            if -step @ gradient < _SETTLED:
                break
        wanted = np.r_[:SHARED, state.features_at - KEYFRAME : state.features_at]
        covariance = cho_solve(factor, np.eye(state.size)[:, wanted], check_finite=False)[wanted]
        by_tag = np.sqrt((misses.reshape(-1, 4) ** 2).mean(axis=1) / 2)
        newest = len(self.frames) - 1
        tags = {
            t: float(miss) for (k, t), miss in zip(cost.seen, by_tag, strict=True) if k == newest
        }
        return replace(self, state=state), Fit(tags, strain, covariance)


class _Cost:
    """A window's measurements, stacked."""

    def __init__(self, window: Window) -> None:
        self._window, frames, survey = window, window.frames, window.survey
        self.seen = [
            (index, tag)
            for index, frame in enumerate(frames)
            for tag in frame.rays
            if tag in survey or tag in window.unsurveyed
        ]
        features = {tag: 4 * index + np.arange(4) for index, tag in enumerate(window.unsurveyed)}
        surveyed, nowhere = np.full(4, SURVEYED), np.zeros((4, 3))
        self._corners = (
            np.array([index for index, _ in self.seen], int).repeat(4),
            np.array([features.get(tag, surveyed) for _, tag in self.seen], int).ravel(),
            np.reshape([survey.get(tag, nowhere) for _, tag in self.seen], (-1, 3)),
            np.reshape([frames[index].rays[tag] for index, tag in self.seen], (-1, 2)),
        )
        self._noise = np.array([frame.noise for frame in frames])[self._corners[0]]
        self._jitter = np.array([frame.jitter for frame in frames])
        self._in_frame = np.arange(len(frames))[:, None] == self._corners[0]
        self._motions = None
        if motions := [frame.motion for frame in frames[1:] if frame.motion]:
            self._motions = Motion(*map(np.array, zip(*motions, strict=True)))
            self._whitening = np.linalg.inv(np.linalg.cholesky(self._motions.covariance))

    def linearised(self, state: State) -> tuple[Array, Array, Array, float]:
        """Information and gradient; then in σ each corner's miss, and the IMU's worst."""
        information, gradient = np.zeros((state.size, state.size)), np.zeros(state.size)

        prior = self._window.prior
        known = np.r_[: SHARED + KEYFRAME, state.features_at : state.size]
        information[np.ix_(known, known)] = prior.information
        change = state.keyframes(slice(1)).minus(prior.state)
        gradient[known] = prior.gradient + prior.information @ change

        residual, jacobian = residuals.bearings(state, self._window.anchors, *self._corners)
        misses = np.linalg.norm(residual, axis=1) / self._noise
        weights = _HUBER / np.maximum(misses, _HUBER) / self._noise**2
        terms = np.concatenate([jacobian, residual[..., None]], axis=2)
        rows = (terms * np.sqrt(weights)[:, None, None]).reshape(-1, terms.shape[2])
        # Each picture's shift is an unknown of its own, which this eliminates.
        shares = self._in_frame * weights
        doubt = self._jitter / np.sqrt(1 + self._jitter**2 * shares.sum(axis=1))
        shifts = np.tensordot(doubt[:, None] * shares, terms, 1).reshape(-1, terms.shape[2])
        normal, shown = rows.T @ rows - shifts.T @ shifts, residuals.visible(state)
        information[np.ix_(shown, shown)] += normal[:-1, :-1]
        gradient[shown] += normal[-1, :-1]
        if self._motions is None:
            return information, gradient, misses, 0.0

        residual, jacobian = residuals.inertial(state, self._motions)
        residual, end = times(self._whitening, residual), state.features_at
        rows = (self._whitening @ jacobian).reshape(-1, end)
        information[:end, :end] += rows.T @ rows
        gradient[:end] += residual.ravel() @ rows
        return information, gradient, misses, float(np.linalg.norm(residual, axis=1).max())


def _without(frame: Keyframe, tags: Collection[int]) -> Keyframe:
    return frame._replace(rays={tag: rays for tag, rays in frame.rays.items() if tag not in tags})
