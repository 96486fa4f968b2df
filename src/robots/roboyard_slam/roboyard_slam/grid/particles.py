"""A Rao-Blackwellised particle filter, whose proposal comes from scan matching.

After Grisetti, Stachniss and Burgard, "Improved Techniques for Grid Mapping with Rao-Blackwellized
Particle Filters". A particle is a path through the latest keyframes. All share those keyframes'
sweeps, and a particle's grid is drawn from its own path when it is needed, so that resampling
copies no map. Older keyframes are forgotten here: meeting them again is a loop, for the graph.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_slam.estimates import turned
from roboyard_slam.grid.matching import LocalMap, Match, stack
from roboyard_slam.mapping_settings import ParticleSettings

FEWEST_POINTS = 10
_INDEPENDENT_POINTS = 30  # a sweep weighs as this many, since neighbours err together
_WIDEST = (2.0, math.pi)  # m and rad, of a search
_BASIN = (0.08, 0.02)  # m and rad, in which none is needed
_SEARCH_BIAS = 0.25


class ParticleFilter:
    """Steps are given and returned from the latest keyframe, with covariances at their ends."""

    def __init__(self, settings: ParticleSettings, random: np.random.Generator) -> None:
        self._settings, self._random = settings, random
        self._map = LocalMap(settings.match_noise)
        self.resamplings = 0
        self.restart([np.empty((0, 4))], np.zeros((1, 3)))

    def restart(self, surfaces: Sequence[Array], poses: Array) -> None:
        """With these keyframes as every particle's past."""
        count, memory = self._settings.count, self._settings.memory
        self._surfaces = deque(surfaces, maxlen=memory)
        self._paths = np.tile(poses[-memory:], (count, 1, 1))
        self._modes = self._paths[:, -1].copy()  # the last poses, before noise was drawn for them
        self.weights = np.full(count, 1 / count)
        self._best = 0
        self._draw_best()

    def locate(self, surfaces: Array, guess: Pose, step: Pose, covariance: Array) -> Match:
        """Match a sweep to the best particle's map, near `guess`, with `step` as the prior."""
        last = Pose(*self._modes[self._best].tolist())
        start, prior = last.then(guess), last.then(step)
        covariance = turned(covariance, prior.yaw)
        match = self._map.refine(surfaces, start, prior, covariance)
        shift = min(3 * math.sqrt(covariance[0, 0] + covariance[1, 1]), _WIDEST[0])
        turn = min(3 * math.sqrt(covariance[2, 2]), _WIDEST[1])
        if match.agreement < 0.85 and (shift > _BASIN[0] or turn > _BASIN[1]):
            peak = self._map.search(surfaces, start, shift, turn, _SEARCH_BIAS)
            other = self._map.refine(surfaces, peak.pose, prior, covariance)
            match = max(match, other, key=_log_likelihood)
        return match._replace(pose=last.to(match.pose))

    def advance(
        self, surfaces: Array, guess: Pose, step: Pose, covariance: Array
    ) -> tuple[Pose, Array]:
        """Add a keyframe. Returns the step to it on the best particle's own path.

        Being relative, that step is right even when another particle was the best before.
        """
        before = [Pose(*row) for row in self._modes.tolist()]
        lasts = [Pose(*row) for row in self._paths[:, -1].tolist()]
        if len(surfaces) < FEWEST_POINTS:
            self._modes = np.array([last.then(guess) for last in lasts])
            self._extend(surfaces, self._modes)
            return guess, covariance

        scores, spreads = np.log(self.weights), np.empty((len(lasts), 3, 3))
        for i, last in enumerate(lasts):
            prior = last.then(step)
            spread = turned(covariance, prior.yaw)
            self._map.draw(*self._stacked, self._paths[i], last)
            match = self._map.refine(surfaces, before[i].then(guess), prior, spread)
            self._modes[i] = match.pose
            spreads[i] = np.linalg.inv(match.information + np.linalg.inv(spread))
            scores[i] += _log_likelihood(match)
        self.weights = np.maximum(np.exp(scores - scores.max()), 1e-100)
        self.weights /= self.weights.sum()
        self._best = int(self.weights.argmax())
        start, end = before[self._best], Pose(*self._modes[self._best].tolist())
        if start != lasts[self._best]:  # the noise that was drawn for it is no part of the step
            prior = start.then(step)
            self._map.draw(*self._stacked, self._paths[self._best], start)
            end = self._map.refine(surfaces, end, prior, turned(covariance, prior.yaw)).pose
        result = start.to(end), turned(spreads[self._best], -end.yaw)

        if 1 / np.sum(self.weights**2) < self._settings.resample_below * len(lasts):
            spreads = spreads[self._resample()]
        noise = np.linalg.cholesky(spreads) @ self._random.normal(size=(len(lasts), 3, 1))
        noise[self._best] = 0  # so that the filter is never worse than scan matching alone
        self._extend(surfaces, self._modes + noise[..., 0])
        return result

    def _resample(self) -> Array:
        """With low variance. Returns each new particle's parent."""
        count = len(self.weights)
        marks = (self._random.random() + np.arange(count)) / count
        parents = np.minimum(np.searchsorted(self.weights.cumsum(), marks), count - 1)
        self._best = int(self.weights[parents].argmax())
        self._paths, self._modes = self._paths[parents], self._modes[parents]
        self.weights = np.full(count, 1 / count)
        self.resamplings += 1
        return parents

    def _extend(self, surfaces: Array, poses: Array) -> None:
        self._surfaces.append(surfaces)
        paths = np.concatenate([self._paths, poses[:, None]], axis=1)
        self._paths = paths[:, -len(self._surfaces) :]
        self._draw_best()

    def _draw_best(self) -> None:
        self._stacked, path = stack(self._surfaces), self._paths[self._best]
        self._map.draw(*self._stacked, path, Pose(*path[-1].tolist()))


def _log_likelihood(match: Match) -> float:
    return _INDEPENDENT_POINTS * match.agreement - match.surprise / 2
