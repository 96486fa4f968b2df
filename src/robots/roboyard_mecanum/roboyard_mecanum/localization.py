"""The pose on a map: an extended Kalman filter over odometry and the walls that the lidar sees."""

import itertools
import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion import scan_matching
from roboyard_motion.planar import Pose, Scan

_BEAMS = 360
_CORRELATED = 6.0  # so many points share their errors, and count as one
_SEARCH = 0.3, math.radians(10)  # from one starting point to the next, round a given pose
_CONVINCING = 0.4  # of the way to a perfect fit; the best of many tries fits a little by chance
_DRIFT = 0.01, 0.005  # σ in m and in rad after 1 m
_TURN_DRIFT = 0.02  # σ in rad after 1 rad
_SCALE_SPREAD, _SCALE_DRIFT = 0.02, 1e-4  # σ at first, and after 1 m


class PoseFilter:
    """Its fourth state is the odometry's scale. A plain tunnel does not show how far the robot has
    come, so that rests on what was learnt between doors.
    """

    def __init__(self, walls: Array, guess: Pose, wall_noise: float) -> None:
        self._walls, self._noise = walls, wall_noise
        self.pose, self.scale, self.agreement = guess, 1.0, 0.0
        self.covariance = np.diag([0.02, 0.02, 0.01, _SCALE_SPREAD]) ** 2
        self._jacobian = np.eye(4)

    def search(self, scan: Scan, least_fit: float) -> None:
        """Find the pose, which may be off by half a metre and 15°. If none fits, it stays."""
        scan, guess = scan.thinned(_BEAMS), self.pose
        best, spread = -math.inf, (_SEARCH[0] / 2, _SEARCH[1] / 2)
        for x, y, yaw in itertools.product((0, -1, 1), repeat=3):
            start = guess.then(Pose(x * _SEARCH[0], y * _SEARCH[0], yaw * _SEARCH[1]))
            pose, fit = scan_matching.align(self._walls, scan, start, spread, self._noise)
            # Of places that look alike, the nearest.
            if (merit := fit.agreement - 0.05 * guess.to(pose).distance) > best:
                best, self.pose, self.agreement = merit, pose, fit.agreement
        if self.agreement < least_fit + _CONVINCING * (1 - least_fit):
            self.pose, self.agreement = guess, 0.0

    def move(self, step: Pose, slip: float = 0.0) -> None:
        """By a step of the odometry, in which the wheels slid by `slip` m."""
        before = self.pose
        self.pose = before.then(Pose(self.scale * step.x, self.scale * step.y, step.yaw))
        x, y = self.pose.x - before.x, self.pose.y - before.y
        jacobian = self._jacobian
        jacobian[:2, 2:] = [[-y, x / self.scale], [x, y / self.scale]]
        way = step.distance + 0.3 * abs(step.yaw) + 1e-3  # a little at rest too: it may be pushed
        shift = _DRIFT[0] ** 2 * way + slip**2
        turn = _DRIFT[1] ** 2 * way + _TURN_DRIFT**2 * abs(step.yaw) + slip**2
        self.covariance = jacobian @ self.covariance @ jacobian.T
        self.covariance.ravel()[::5] += (shift, shift, turn, _SCALE_DRIFT**2 * way)  # the diagonal

    def see(self, scan: Scan) -> None:
        prior = self.covariance
        spread = math.sqrt(prior[0, 0] + prior[1, 1]), math.sqrt(prior[2, 2])
        fit = scan_matching.fit(self._walls, scan.thinned(_BEAMS), self.pose, spread, self._noise)
        information, weight = np.zeros((4, 4)), 1 / (_CORRELATED * self._noise**2)
        information[:3, :3] = weight * fit.information
        self.covariance = np.linalg.inv(np.linalg.inv(prior) + information)
        x, y, yaw, scale = (self.covariance[:, :3] @ (weight * fit.pull)).tolist()
        self.pose = Pose(self.pose.x + x, self.pose.y + y, self.pose.yaw + yaw)
        self.scale, self.agreement = min(max(self.scale + scale, 0.9), 1.1), fit.agreement
