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

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_slam.estimates import flatten_all, lift
from roboyard_slam.grid.matching import LocalMap, stack
from roboyard_slam.grid.particles import FEWEST_POINTS
from roboyard_slam.grid.views import View
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.pose_graph import PoseGraph

_BUCKET = (1.0, 1.0, math.pi / 2)  # of poses. The first in each is a hub, that others are tied to.
_SIGHT = 12.0  # m to a hub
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
    hubs = usable[np.unique(poses[usable] // _BUCKET, axis=0, return_index=True)[1]]
    pairs = defaultdict(list)
    for key in usable.tolist():
        gaps = np.hypot(*(poses[hubs, :2] - poses[key, :2]).T)
        (near,) = np.nonzero((gaps < _SIGHT) & (hubs != key))
        # Drawn by lot, with near ones likelier, since walls hide most of the far ones.
        lots = random.exponential(size=len(near)) * (1 + gaps[near])
        for hub in hubs[near[np.argsort(lots)[:most]]].tolist():
            pairs[hub].append(key)
    return pairs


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
