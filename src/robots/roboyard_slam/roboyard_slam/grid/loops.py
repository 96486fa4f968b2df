"""Loops found by the lidar: a new keyframe's sweep, matched to the walls of an earlier visit."""

from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_slam.estimates import Estimate, flatten_all
from roboyard_slam.grid.matching import LocalMap, stack
from roboyard_slam.grid.views import View
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.pose_graph import LIDAR, Edge, PoseGraph

_FEWEST_POINTS = 30
_NEARBY = 3.0  # m from the old keyframe
_OLD_KEYFRAMES = 12  # each way from it, make the old map
_NEW_KEYFRAMES = 5  # are searched for together, since they show more than one
_DRIFT = (0.03, 0.003)  # the most, in m and rad per m
_SLACK = (0.3, 0.05)  # m and rad
_WIDEST_TURN = 0.35  # rad
_TIED = 15.0  # m of path, over which a match needs no search
_FARTHEST = 40.0  # m, of a point that is searched for
_RIVAL = 0.9
_GRIP = 5.0
_MAP_ERROR = np.diag([0.015, 0.015, 0.004]) ** 2
_WEAK_PRIOR = np.diag([0.2, 0.2, 0.1]) ** 2


class LidarLoops:
    def __init__(self, settings: MappingSettings) -> None:
        self._settings, self._recent = settings.loops, settings.particles.memory
        self._map = LocalMap(settings.particles.match_noise)

    def find(self, graph: PoseGraph, views: Sequence[View]) -> Edge | None:
        """To the latest keyframe, from one that the particles have forgotten."""
        new, surfaces = len(graph) - 1, views[-1].surfaces
        if len(surfaces) < _FEWEST_POINTS or new <= self._recent:
            return None
        gaps = np.hypot(*(graph.poses[: new - self._recent, :2, 3] - graph.poses[new, :2, 3]).T)
        (near,) = np.nonzero(gaps < _NEARBY)
        if not len(near):
            return None
        # The first visit keeps the map still; in turn with it, the least known of the others.
        first = int(near[0] if new % 2 else near[graph.apart[near].argmax()])
        visit = near[np.abs(near - first) <= 2 * _OLD_KEYFRAMES]
        old = int(visit[gaps[visit].argmin()])
        span = slice(
            max(old - _OLD_KEYFRAMES, 0), min(old + _OLD_KEYFRAMES, new - self._recent) + 1
        )
        here, there = (Pose(*row) for row in flatten_all(graph.poses[[new, old]]).tolist())
        old_surfaces = stack([view.surfaces for view in views[span]])
        self._map.draw(*old_surfaces, flatten_all(graph.poses[span]), here)

        guess, apart = here, graph.apart[old]
        if apart > _TIED:
            shift = min(_SLACK[0] + _DRIFT[0] * apart, self._settings.search)
            turn = min(_SLACK[1] + _DRIFT[1] * apart, _WIDEST_TURN)
            peak = self._map.search(_latest(graph, views), here, shift, turn, bias=0.05)
            if peak.rival > _RIVAL:
                return None
            guess = peak.pose
        match = self._map.refine(surfaces, guess, guess, _WEAK_PRIOR)
        if match.agreement < self._settings.overlap or (apart > _TIED and match.grip < _GRIP):
            return None
        measured = Estimate.on_floor(there.to(match.pose), match.covariance() + _MAP_ERROR)
        return Edge(old, new, LIDAR, measured)


def _latest(graph: PoseGraph, views: Sequence[View]) -> Array:
    """The points of the last few keyframes, spread evenly, in the frame of the last."""
    poses = [Pose(*row) for row in flatten_all(graph.poses[-_NEW_KEYFRAMES:]).tolist()]
    parts = zip(poses, views[-_NEW_KEYFRAMES:], strict=True)
    points = np.vstack([poses[-1].to(pose).place(view.surfaces[:, :2]) for pose, view in parts])
    points = points[np.hypot(*points.T) < _FARTHEST]
    cells = np.floor(points / 0.15)
    return points[np.unique(cells[:, 0] * 1e4 + cells[:, 1], return_index=True)[1]]
