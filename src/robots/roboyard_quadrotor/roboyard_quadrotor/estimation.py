"""The pose in `map`: the autopilot's odometry, corrected by a Kalman filter."""

import bisect
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.rotations import moved
from roboyard_devices.flight.aircraft import turned
from roboyard_devices.flight.airframe import yaw_of
from roboyard_quadrotor.layout import Layout

_MEMORY = 200  # odometry samples, for measurements that come late
_WANDER = np.diag([0.02, 0.02, 0.015, 0.005, 0.015, 0.015, 0.005]) ** 2  # variance per s
_FIRST_DRIFT = 0.03  # m/s
_GATE = 5.0  # σ
_DISAGREEMENTS = 5  # in a row, after which the fixes are believed and the filter starts anew
_LEAP = 0.5  # m or rad between samples; the autopilot has reset its estimate
_SONAR_NOISE, _FACE_NOISE = 0.03, 0.04  # m
_FACE_BAND, _FACE_POINTS = 0.12, 15  # m, and the fewest points in it
YAW = 3


class Sample(NamedTuple):
    """Of the odometry."""

    stamp: float
    position: Array
    yaw: float
    tilt: Array  # the attitude without its yaw


class PoseFilter:
    """The state is the position, the yaw of `odom` in `map`, and the velocity of its drift.

    A measurement of the past is compared with the state less the odometry's motion since.
    """

    def __init__(self) -> None:
        self._samples: deque[Sample] = deque(maxlen=_MEMORY)
        self._state, self.covariance = np.zeros(7), np.zeros((7, 7))
        self._jacobian = np.eye(7)
        self.is_started, self._disagreements = False, 0

    def advance(self, stamp: float, position: Array, attitude: Array) -> None:
        yaw = yaw_of(attitude)
        sample = Sample(stamp, position, yaw, _about_z(-yaw) @ attitude)
        if self._samples:
            last = self._samples[-1]
            dt, step = stamp - last.stamp, (position - last.position).tolist()
            turn = math.remainder(yaw - last.yaw, math.tau)
            if -1 < dt <= 0:
                return
            if dt < 0 or max(math.hypot(*step), abs(turn)) > _LEAP:
                self._samples.clear()
                self.is_started = False
            else:
                self._predict(step, dt)
        self._samples.append(sample)

    def _predict(self, step: list[float], dt: float) -> None:
        state, jacobian = self._state.tolist(), self._jacobian
        east, north = turned(step[0], step[1], state[YAW])
        self._state[:3] += moved((east, north, step[2]), state[4:], dt)
        jacobian[0, YAW], jacobian[1, YAW] = -north, east
        jacobian[0, 4] = jacobian[1, 5] = jacobian[2, 6] = dt
        self.covariance = jacobian @ self.covariance @ jacobian.T + _WANDER * dt

    def sample_at(self, stamp: float) -> Sample | None:
        """None if the odometry does not reach to that time."""
        samples = self._samples
        if not samples or not samples[0].stamp <= stamp <= samples[-1].stamp + 0.1:
            return None
        index = bisect.bisect_right(samples, stamp, key=lambda sample: sample.stamp)
        if index == len(samples):
            return samples[-1]
        before, after = samples[index - 1], samples[index]
        part = (stamp - before.stamp) / (after.stamp - before.stamp)
        return Sample(
            stamp,
            before.position + part * (after.position - before.position),
            before.yaw + part * math.remainder(after.yaw - before.yaw, math.tau),
            (before if part < 0.5 else after).tilt,
        )

    @property
    def latest(self) -> Sample:
        return self._samples[-1]

    def pose_at(self, sample: Sample) -> Array:
        """x, y, z and yaw."""
        state, latest = self._state.tolist(), self.latest
        east, north, up = (latest.position - sample.position).tolist()
        since = *turned(east, north, state[YAW]), up
        since = moved(since, state[4:], latest.stamp - sample.stamp)
        return np.array([*moved(state[:3], since, -1.0), sample.yaw + state[YAW]])

    def matrix_at(self, sample: Sample) -> Array:
        pose, matrix = self.pose_at(sample), np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = _about_z(pose[YAW]) @ sample.tilt, pose[:3]
        return matrix

    def fix(self, sample: Sample, pose: Array, covariance: Array) -> bool:
        """Whether it was believed."""
        if self.is_started:
            error = pose - self.pose_at(sample)
            error[YAW] = math.remainder(error[YAW], math.tau)
            is_believed = self._correct(slice(0, 4), error, covariance)
            self._disagreements = 0 if is_believed else self._disagreements + 1
            if self._disagreements < _DISAGREEMENTS:
                return is_believed
        self._state = np.array([0, 0, 0, pose[YAW] - sample.yaw, 0, 0, 0])
        self._state[:3] = pose[:3] - self.pose_at(sample)[:3]
        self.covariance = np.eye(7) * _FIRST_DRIFT**2
        self.covariance[:4, :4] = covariance
        self.is_started, self._disagreements = True, 0
        return True

    def sound(self, sample: Sample, mount: Array, distance: float) -> None:
        """The sonar's `distance` along its x axis ends on the floor."""
        end = self.matrix_at(sample) @ mount @ [distance, 0, 0, 1]
        self._correct(slice(2, 3), -end[2:3], np.array([[_SONAR_NOISE**2]]))

    def scan(self, sample: Sample, points: Array, layout: Layout) -> None:
        """Of the lidar's `points` on the aircraft, those near the face are the goods' fronts."""
        matrix = self.matrix_at(sample)
        x, y, z = (points @ matrix[:3, :3].T + matrix[:3, 3]).T
        depths = y[(x > 0) & (x < layout.length) & (z > 0.15) & (abs(y) < _FACE_BAND)]
        if len(depths) >= _FACE_POINTS:
            error = layout.setback - np.median(depths)
            self._correct(slice(1, 2), np.array([error]), np.array([[_FACE_NOISE**2]]))

    def _correct(self, parts: slice, error: Array, noise: Array) -> bool:
        inverse = np.linalg.inv(self.covariance[parts, parts] + noise)
        if not error @ inverse @ error <= _GATE**2:
            return False
        gain = self.covariance[:, parts] @ inverse
        self._state += gain @ error
        self.covariance -= gain @ self.covariance[parts]
        self.covariance = (self.covariance + self.covariance.T) / 2
        return True


def _about_z(angle: float) -> Array:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
