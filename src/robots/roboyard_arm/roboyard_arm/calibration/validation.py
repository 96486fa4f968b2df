"""Errors on points that took no part in the fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from roboyard_arm.calibration.estimating import estimate
from roboyard_arm.calibration.fitting import fit_models
from roboyard_arm.calibration.registering import register_nominal
from roboyard_arm.calibration.unknowns import Unknowns
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_motion.chain import Chain

SAME_POSE = 0.005  # rad or m, on every joint
_ONE_BY_ONE, _MANY = 30, 1000  # poses; between them there are ten folds, and above them three
_ENOUGH = 2000  # points for a fold's fit; more would lower its errors by under 1%
_LEAST_GAIN, _CONFIDENCE = 0.05, 0.95

Progress = Callable[[int, int], None]


class HeldOut(NamedTuple):
    """The distance of each point from what a fit to the other folds predicts."""

    before: Array  # with only the sensor's pose and the measured point fitted
    rigid: Array
    best: Array  # with sag, in the folds that support it
    poses: Array
    folds: int

    def gains(self, old: Array, new: Array) -> bool:
        """Whether the RMS falls by a twentieth, and a paired t-test on the poses agrees."""
        falls = np.bincount(self.poses, old - new) / np.bincount(self.poses)
        doubt = stdtrit(len(falls) - 1, _CONFIDENCE) * falls.std(ddof=1) / np.sqrt(len(falls))
        return bool(rms(new) < (1 - _LEAST_GAIN) * rms(old) and falls.mean() > max(doubt, 1e-6))


def cross_validate(
    chain: Chain,
    q: Array,
    points: Array,
    sag: bool = True,
    distorted: bool = False,
    show: Progress | None = None,
) -> HeldOut:
    """Each fold starts afresh: its frames, priors and choice of sag owe nothing to its held-out
    points. Repeats of a pose are held out together."""
    poses = number_poses(q)
    count = int(poses.max()) + 1
    folds = count if count <= _ONE_BY_ONE else 10 if count <= _MANY else 3
    random = np.random.default_rng(0)
    fold_of = random.permutation(count)[poses] % folds
    distances = np.empty((3, len(q)))
    for fold in range(folds):
        held = fold_of == fold
        others = np.flatnonzero(~held)
        if len(others) > _ENOUGH:
            others = random.choice(others, _ENOUGH, replace=False)
        rest = q[others], points[others]
        found = register_nominal(chain, *rest)
        unknowns = Unknowns(found.chain, found.sensor, rest[1] if distorted else None)
        best, rigid = fit_models(unknowns, *rest, sag)
        for row, model in zip(
            distances, (estimate(unknowns, unknowns.nominal, *rest), rigid, best), strict=True
        ):
            row[held] = np.linalg.norm(model.errors(q[held], points[held]), axis=1)
        if show:
            show(fold + 1, folds)
    return HeldOut(distances[0], distances[1], distances[2], poses, folds)


def number_poses(q: Array) -> Array:
    """0, 1, 2, … for each row, with the same number for repeats of a pose."""
    tree, numbers, count = KDTree(q), np.full(len(q), -1), 0
    for row in range(len(q)):
        if numbers[row] < 0:
            near = np.array(tree.query_ball_point(q[row], SAME_POSE, p=np.inf))
            numbers[near[numbers[near] < 0]] = count
            count += 1
    return numbers
