"""Following a polyline, and keeping off what the lidar shows."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.planar import Pose, wrap
from roboyard_motion.polyline import arc_lengths, interpolate
from roboyard_slam.settings import Pace

_LOOK_AHEAD = 0.12  # m
_CORNER_CUT = 0.03  # m by which the arc through a corner may miss it
_SEARCH, _SEARCH_PITCH = 0.3, 0.01  # m ahead, within which its place on the path is sought
_ARRIVED = 0.08  # m
_REACTION = 0.3  # s, from an obstacle in view to braking
_TURN_GAIN = 2.0  # 1/s
_RETREAT = 0.05  # m/s from what is within the margin
_FACING = 0.6  # rad off its way, beyond which a base that cannot go sideways only turns
_SLIDES = 4
_QUIVER = 0.005  # m or rad


class Course:
    """A path and the progress along it. Each corner has the speed of the arc that cuts it."""

    def __init__(self, path: Array, pace: Pace) -> None:
        self._path, self._stations, self._pace = path, arc_lengths(path), pace
        legs = np.diff(path, axis=0) @ (1, 1j)
        opening = np.cos(np.angle(legs[1:] * legs[:-1].conj()) / 2)
        radii = _CORNER_CUT * opening / np.maximum(1 - opening, 1e-9)
        self._squared_speeds = np.concatenate([[math.inf], pace.acceleration * radii, [0.0]])
        self.station = 0.0

    @property
    def rest(self) -> Array:
        return np.vstack([self._at(self.station), self._path[self._stations > self.station]])

    @property
    def remaining(self) -> float:
        return float(self._stations[-1] - self.station)

    @property
    def is_done(self) -> bool:
        return self.remaining < _ARRIVED

    def velocity(self, place: Array) -> Array:
        """In the path's frame."""
        tried = self.station + np.arange(0, _SEARCH, _SEARCH_PITCH)
        gaps = np.linalg.norm(interpolate(tried, self._stations, self._path) - place, axis=1)
        self.station = float(tried[gaps.argmin()])
        if self.is_done:
            return np.zeros(2)
        away = np.abs(self._stations - self.station)
        squared = self._squared_speeds + 2 * self._pace.acceleration * away
        speed = min(self._pace.speed, math.sqrt(squared.min()))
        towards = self._at(self.station + _LOOK_AHEAD) - place
        return speed * towards / max(float(np.linalg.norm(towards)), 1e-9)

    def _at(self, station: float) -> Array:
        return interpolate(np.array([station]), self._stations, self._path)[0]


class StallWatch:
    """Finds a base that has been stopped, so that it does not drive on when it is released."""

    def __init__(self, patience: float) -> None:
        self._patience, self._pose = patience, Pose()
        self._since: float | None = None

    def watch(self, time: float, odometry: Pose, twist: Array) -> None:
        is_told_to_move = np.abs(twist).max() > _RETREAT
        has_moved = max(map(abs, self._pose.to(odometry))) > _QUIVER
        if not is_told_to_move:
            self._since = None
        elif has_moved or self._since is None:
            self._pose, self._since = odometry, time
        elif time - self._since > self._patience:
            raise RoboyardError(
                f"The base has not followed its commands for {self._patience:g} s.", "MOTION_FAILED"
            )


def steer(pose: Pose, velocity: Array, heading: float | None, points: Array, pace: Pace) -> Array:
    """A twist for `velocity`, which is in the frame of `pose` and of the lidar's `points`.

    Without a `heading`, or the freedom to take it, the base faces its way.
    """
    around = pose.inverse().place(points)
    ranges = np.linalg.norm(around, axis=1)
    directions = around / np.maximum(ranges, 1e-9)[:, None]
    allowed = _approach_speeds(ranges, pace)
    own = _slide(Pose(yaw=-pose.yaw).place(velocity), directions, allowed)
    speed, way = math.hypot(*own), math.atan2(own[1], own[0])
    turn = way if velocity.any() else 0.0
    if heading is not None and (pace.holonomic or not velocity.any()):
        turn = wrap(heading - pose.yaw)
    if not pace.holonomic:
        own = np.array([speed * max(1 - abs(way) / _FACING, 0.0), 0.0])
    own *= _safe_part(own, directions, allowed)
    if pace.holonomic and (ranges < pace.body_radius + pace.margin / 2).any():
        turn = 0.0  # a corner would swing towards it
    return np.array([*own, np.clip(_TURN_GAIN * turn, -pace.turn_rate, pace.turn_rate)])


def _approach_speeds(ranges: Array, pace: Pace) -> Array:
    """Towards each point, from which it can still stop at the margin. Negative inside that."""
    room, lag = ranges - pace.body_radius - pace.margin, pace.acceleration * _REACTION
    outside = np.sqrt(lag**2 + 2 * pace.acceleration * np.maximum(room, 0)) - lag
    return np.where(room > 0, outside, _RETREAT * np.maximum(room / pace.margin, -1))


def _slide(velocity: Array, directions: Array, allowed: Array) -> Array:
    for _ in range(_SLIDES if len(allowed) else 0):
        excess = directions @ velocity - allowed
        velocity = velocity - max(excess.max(), 0) * directions[excess.argmax()]
    return velocity


def _safe_part(velocity: Array, directions: Array, allowed: Array) -> float:
    """The stop, for where sliding finds no way. Passing a point is no approach."""
    towards, most = directions @ velocity, np.maximum(allowed, 0) + _RETREAT / 5
    return float(np.min(most / np.maximum(towards, most), initial=1.0))
