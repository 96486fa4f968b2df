"""The keyframes' poses, fitted by gtsam to the steps between them and to the loops.

A loop that only confirms the map moves the latest keyframes. One that would bend it waits for a
second that agrees, and moves the keyframes since its old end. Either is refused if the graph
cannot take it within the errors of its edges. All poses are fitted again whenever their number
has grown by half, which costs the same per keyframe however long the run is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import gtsam
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.rigid import invert
from roboyard_slam.estimates import Estimate, extent
from roboyard_slam.mapping_settings import LoopSettings

STEP, CAMERA, LIDAR = "step", "camera", "lidar"
_WINDOW = 20  # keyframes
_PATIENCE = 15  # keyframes, for which a loop waits
_GROWTH = 1.5
_LEVER = 3.0  # m, to weigh a turn against a shift
_AGREEING = 20.0  # χ² between two loops
_HUBER = 2.0  # σ
_LEAST_VARIANCE = 1e-8
_HELD = gtsam.noiseModel.Isotropic.Sigma(6, 1e-6)


class Edge(NamedTuple):
    old: int
    new: int
    source: str
    measured: Estimate  # the new keyframe in the old one's frame


class PoseGraph:
    def __init__(self, settings: LoopSettings) -> None:
        self._settings = settings
        self._poses, self._travel, self._apart = np.empty((64, 4, 4)), np.zeros(64), np.zeros(64)
        self._edges: list[list[tuple[Edge, gtsam.NonlinearFactor]]] = []  # by their new ends
        self._waiting: list[Edge] = []
        self._fitted = _WINDOW  # how many there were at the last fit of all
        self._is_settled = True
        self._first_moved = 0
        self.refused = 0

    def __len__(self) -> int:
        return len(self._edges)

    @property
    def poses(self) -> Array:
        return self._poses[: len(self)]

    @property
    def apart(self) -> Array:
        """From each keyframe to the latest, the length of a known way through the graph."""
        return self._apart[: len(self)]

    def edges(self) -> list[Edge]:
        return [edge for edges in self._edges for edge, _ in edges]

    def restore(self, poses: Sequence[Array], edges: Sequence[Sequence[Edge]]) -> None:
        """Fill an empty graph with stored keyframes, each with the edges that end at it."""
        for pose, own in zip(poses, edges, strict=True):
            self.append(pose, own)
        self._fitted, self._first_moved = max(len(self), _WINDOW), len(self)

    def append(self, pose: Array, edges: Sequence[Edge] = ()) -> None:
        """Add a keyframe, with edges that need no check: its step first."""
        new = len(self)
        if new == len(self._poses):
            self._poses, self._travel, self._apart = (
                np.concatenate([part, part]) for part in (self._poses, self._travel, self._apart)
            )
        self._poses[new], self._apart[new] = pose, 0.0
        self._edges.append([])
        if edges:
            step = edges[0].measured
            # An uncertain step counts as the long way that would drift as much.
            doubt = 30 * math.sqrt(np.trace(step.covariance[3:, 3:]))
            length = extent(step.transform)[0] + doubt * (doubt > 5)
            self._travel[new] = self._travel[new - 1] + length + 100 * (edges[0].old != new - 1)
            self._apart[:new] += self._travel[new] - self._travel[new - 1]
        for edge in edges:
            self._link(edge)

    def close(self, loop: Edge) -> list[Edge]:
        """Offer a loop to the latest keyframe. Returns those that were taken in."""
        self._waiting = [other for other in self._waiting if loop.new - other.new <= _PATIENCE]
        loops, first = [loop], len(self) - _WINDOW
        shift, turn = extent(invert(self._poses[loop.new]) @ self._implied(loop).transform)
        if max(shift, _LEVER * turn) > self._settings.confirm_above:
            agreeing = [other for other in self._waiting if self._agree(other, loop)]
            if not agreeing:
                self._waiting.append(loop)
                return []
            loops.insert(0, agreeing[-1])
            self._waiting = [other for other in self._waiting if other is not loops[0]]
            first = min(first, loops[0].old, loop.old)
        poses, strain = self._fit(max(first, 1), loops)
        if not strain <= self._settings.gate * len(loops):
            self.refused += len(loops)
            return []
        self.move(poses)
        for edge in loops:
            self._link(edge)
        return loops

    def settle(self, now: bool = False) -> None:
        """Fit all poses, if that is due or wanted `now`."""
        if not self._is_settled and (now or len(self) >= _GROWTH * self._fitted):
            self.move(self._fit(1, [])[0])
            self._fitted, self._is_settled = len(self), True

    def move(self, poses: Array) -> None:
        """Replace the last poses, or all of them."""
        first = len(self) - len(poses)
        self.poses[first:] = poses
        self._first_moved = min(self._first_moved, first)

    def take_moved(self) -> int:
        """The first keyframe that is new or has moved since this was last asked."""
        first, self._first_moved = self._first_moved, len(self)
        return first

    def _link(self, edge: Edge) -> None:
        self._edges[edge.new].append((edge, _factor(edge, is_robust=edge.source != STEP)))
        self._is_settled &= edge.source == STEP
        if edge.source != STEP or edge.old != edge.new - 1:
            travel = self._travel[: len(self)]
            by_edge = np.abs(travel - travel[edge.old]) + travel[-1] - travel[edge.new]
            np.minimum(self.apart, by_edge, out=self.apart)

    def _implied(self, loop: Edge) -> Estimate:
        """Where a loop puts its new keyframe."""
        return loop.measured._replace(transform=self._poses[loop.old] @ loop.measured.transform)

    def _agree(self, earlier: Edge, later: Edge) -> bool:
        if (earlier.new, earlier.source) == (later.new, later.source):
            return False
        carried = self._implied(earlier)
        for new in range(earlier.new + 1, later.new + 1):
            step = invert(self._poses[new - 1]) @ self._poses[new]
            carried = carried.then(Estimate(step, self._edges[new][0][0].measured.covariance))
        direct = self._implied(later)
        gap = gtsam.Pose3.Logmap(gtsam.Pose3(invert(carried.transform) @ direct.transform))
        strain = gap @ np.linalg.solve(carried.covariance + direct.covariance, gap)
        return bool(strain < _AGREEING)

    def _fit(self, first: int, trial: Sequence[Edge]) -> tuple[Array, float]:
        """The poses from `first` on, the others held, and the χ² that the `trial` loops add."""
        factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        keys = set(range(first, len(self))) | {edge.old for edge in trial}
        for edges in self._edges[first:]:
            for edge, factor in edges:
                factors.add(factor)
                keys.add(edge.old)
        # Near the origin, since far from it rounding spoils the linearisation.
        local = invert(self._poses[first])
        for key in sorted(keys):
            values.insert(key, pose := gtsam.Pose3(local @ self._poses[key]))
            if key < first:
                factors.add(gtsam.PriorFactorPose3(key, pose, _HELD))
        before = factors.error(values)
        for edge in trial:  # not robust, or it would be taken in and ignored
            factors.add(_factor(edge, is_robust=False))
        options = gtsam.LevenbergMarquardtParams()
        options.setMaxIterations(20)
        options.setRelativeErrorTol(1e-3)
        options.setAbsoluteErrorTol(1e-2)
        values = gtsam.LevenbergMarquardtOptimizer(factors, values, options).optimize()
        poses = np.array([values.atPose3(key).matrix() for key in range(first, len(self))])
        poses = self._poses[first] @ poses
        # Rounding errors would otherwise grow with each fit, until the turns are no rotations.
        turns = poses[:, :3, :3]
        poses[:, :3, :3] = turns @ (3 * np.eye(3) - turns.swapaxes(1, 2) @ turns) / 2
        return poses, 2 * (factors.error(values) - before)


def _factor(edge: Edge, is_robust: bool) -> gtsam.NonlinearFactor:
    transform, covariance = edge.measured
    covariance = (covariance + covariance.T) / 2 + _LEAST_VARIANCE * np.eye(6)
    noise: gtsam.noiseModel.Base = gtsam.noiseModel.Gaussian.Covariance(covariance, False)
    if is_robust:
        loss = gtsam.noiseModel.mEstimator.Huber.Create(_HUBER)
        noise = gtsam.noiseModel.Robust.Create(loss, noise)
    return gtsam.BetweenFactorPose3(edge.old, edge.new, gtsam.Pose3(transform), noise)
