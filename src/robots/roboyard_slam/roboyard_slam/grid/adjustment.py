"""The last fit of a lidar run, in which each sweep is matched to many that saw the same walls.

Steps and loops tie a keyframe to two others at most, so headings drift from room to room. Ties
across a room or along a corridor hold them. After Lu and Milios, "Globally Consistent Range Scan
Alignment for Environment Mapping".
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import gtsam
import numpy as np
from scipy import sparse

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_slam.estimates import flatten_all, lift
from roboyard_slam.grid.matching import LocalMap, stack
from roboyard_slam.grid.particles import FEWEST_POINTS
from roboyard_slam.grid.views import View
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.pose_graph import PoseGraph

_BUCKET = (1.0, 1.0, math.pi / 2)  # of poses. The first in each is a hub, that others are tied to.
_PATCH, _FEWEST_PATCHES = 0.5, 5  # m; and how many of them two sweeps must share
_FIRST_TIES = 4  # times as many for the first keyframe, since the whole map turns with it
_SHARPER = 0.6  # of the match noise, since the poses are nearly right
_PRIOR = np.diag([0.05, 0.05, 0.02]) ** 2
_LEAST_AGREEMENT, _MOST_SURPRISE = 0.15, 9.0
_TIE_ERROR = np.diag([0.01, 0.01, 0.003]) ** 2
_HUBER = 1.5  # σ
_ROUNDS = 2


def adjusted(graph: PoseGraph, views: Sequence[View], settings: MappingSettings) -> Array:
    """The graph's poses, refined. With hubs, revisits do not make the equations any denser."""
    poses, random = flatten_all(graph.poses), np.random.default_rng(settings.seed)
    origin = np.array([*poses[0, :2], 0.0])
    poses -= origin
    edges = [_factor(edge.old, edge.new, *edge.measured.planar()) for edge in graph.edges()]
    local = LocalMap(_SHARPER * settings.particles.match_noise)
    for _ in range(_ROUNDS):
        pairs = _pairs(poses, views, settings.loops.ties, random)
        if not (ties := list(_ties(local, poses, views, pairs))):
            return graph.poses
        factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for factor in edges + ties:
            factors.add(factor)
        for key, pose in enumerate(poses):
            values.insert(key, gtsam.Pose2(*pose))
        factors.add(gtsam.NonlinearEqualityPose2(0, values.atPose2(0)))
        options = gtsam.LevenbergMarquardtParams()
        options.setMaxIterations(4)
        optimiser = gtsam.LevenbergMarquardtOptimizer(factors, values, options)
        poses = gtsam.utilities.extractPose2(optimiser.optimize())
    return np.array([lift(Pose(*pose)) for pose in poses + origin])


def _pairs(
    poses: Array, views: Sequence[View], most: int, random: np.random.Generator
) -> dict[int, list[int]]:
    """For each hub, the keyframes to match to it."""
    usable = np.flatnonzero([len(view.surfaces) >= FEWEST_POINTS for view in views])
    pairs: dict[int, list[int]] = defaultdict(list)
    if not (most and len(usable)):
        return pairs
    hubs = usable[np.unique(poses[usable] // _BUCKET, axis=0, return_index=True)[1]]
    seen = _sightings(poses, views)
    by_hubs = seen[hubs].T.tocsr()
    for key in usable.tolist():
        common = seen[[key]] @ by_hubs
        is_fit = (common.data >= _FEWEST_PATCHES) & (hubs[common.indices] != key)
        # Drawn by lot, since the hubs with most in common would all be its neighbours.
        lots = random.exponential(size=is_fit.sum()) / common.data[is_fit]
        count = most if key else _FIRST_TIES * most
        for hub in hubs[common.indices[is_fit][np.argsort(lots)[:count]]].tolist():
            pairs[hub].append(key)
    return pairs


def _sightings(poses: Array, views: Sequence[View]) -> sparse.csr_array:
    """A row for each keyframe, with a 1 for each patch of wall that it saw, and from which side."""
    rows = []
    for (x, y, yaw), view in zip(poses.tolist(), views, strict=True):
        cells = Pose(x, y, yaw).place(view.surfaces[:, :2]) // _PATCH
        sides = (np.arctan2(view.surfaces[:, 3], view.surfaces[:, 2]) + yaw) // (math.pi / 2) % 4
        rows.append(np.unique(cells @ (4, 2**22) + sides))
    columns = np.unique(np.concatenate(rows), return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(columns)), columns, np.cumsum([0, *map(len, rows)])))


def _ties(
    local: LocalMap, poses: Array, views: Sequence[View], pairs: dict[int, list[int]]
) -> Iterator[gtsam.NonlinearFactor]:
    places = [Pose(*row) for row in poses.tolist()]
    for hub, keys in pairs.items():
        local.draw(*stack([views[hub].surfaces]), poses[hub : hub + 1], places[hub])
        for key in keys:
            match = local.refine(views[key].surfaces, places[key], places[key], _PRIOR)
            if match.agreement > _LEAST_AGREEMENT and match.surprise < _MOST_SURPRISE:
                step = places[hub].to(match.pose)
                yield _factor(hub, key, step, match.covariance() + _TIE_ERROR)


def _factor(old: int, new: int, step: Pose, covariance: Array) -> gtsam.NonlinearFactor:
    noise = gtsam.noiseModel.Robust.Create(
        gtsam.noiseModel.mEstimator.Huber.Create(_HUBER),
        gtsam.noiseModel.Gaussian.Covariance(covariance, False),
    )
    return gtsam.BetweenFactorPose2(old, new, gtsam.Pose2(*step), noise)
