"""Following a polyline, and keeping off what the lidar shows. Within, vectors are x + iy."""

import cmath
import math
from typing import Any

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.planar import Pose, wrap
from roboyard_motion.polyline import arc_lengths
from roboyard_slam.settings import Pace

_LOOK_AHEAD = 0.12  # m
_CORNER_CUT = 0.03  # m by which the arc through a corner may miss it
_SEARCH = np.arange(0, 0.3, 0.01)  # m ahead, at which its place on the path is sought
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
        self._path, self._stations, self._pace = path @ (1, 1j), arc_lengths(path), pace
        legs = np.diff(self._path)
        opening = np.cos(np.angle(legs[1:] * legs[:-1].conj()) / 2)
        radii = _CORNER_CUT * opening / np.maximum(1 - opening, 1e-9)
        self._squared_speeds = np.concatenate([[math.inf], pace.acceleration * radii, [0.0]])
        self.station = 0.0

    @property
    def rest(self) -> Array:
        rest = np.append(self._at(self.station), self._path[self._stations > self.station])
        return np.column_stack([rest.real, rest.imag])

    @property
    def remaining(self) -> float:
        return float(self._stations[-1] - self.station)

    @property
    def is_done(self) -> bool:
        return self.remaining < _ARRIVED

    def velocity(self, place: Array) -> Array:
        """In the path's frame."""
        here, tried = complex(*place.tolist()), self.station + _SEARCH
        self.station = float(tried[np.abs(self._at(tried) - here).argmin()])
        if self.is_done:
            return np.zeros(2)
        away = np.abs(self._stations - self.station)
        squared = self._squared_speeds + 2 * self._pace.acceleration * away
        speed = min(self._pace.speed, math.sqrt(squared.min()))
        towards = complex(self._at(self.station + _LOOK_AHEAD)) - here
        velocity = speed * towards / max(abs(towards), 1e-9)
        return np.array([velocity.real, velocity.imag])

    def _at(self, stations: Array | float) -> Any:
        return np.interp(stations, self._stations, self._path)


class StallWatch:
    """Finds a base that has been stopped, so that it does not drive on when it is released."""

    def __init__(self, patience: float) -> None:
        self._patience, self._pose = patience, Pose()
        self._since: float | None = None

    def watch(self, time: float, odometry: Pose, twist: Array) -> None:
        is_told_to_move = max(map(abs, twist.tolist())) > _RETREAT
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
    wanted, to_own = complex(*velocity.tolist()), cmath.rect(1, -pose.yaw)
    around = (np.ascontiguousarray(points, float).view(complex)[:, 0] - complex(*pose[:2])) * to_own
    obstacles = _Obstacles(around, pace)
    own = obstacles.slide(wanted * to_own)
    speed, way = cmath.polar(own)
    turn = way if wanted else 0.0
    if heading is not None and (pace.holonomic or not wanted):
        turn = wrap(heading - pose.yaw)
    if not pace.holonomic:
        own = complex(speed * max(1 - abs(way) / _FACING, 0.0))
    own *= obstacles.safe_part(own)
    if pace.holonomic and obstacles.nearest < pace.body_radius + pace.margin / 2:
        turn = 0.0  # a corner would swing towards it
    turn_rate = min(max(_TURN_GAIN * turn, -pace.turn_rate), pace.turn_rate)
    return np.array([own.real, own.imag, turn_rate])


class _Obstacles:
    """Points round the base, and the speed towards each from which it can stop at the margin."""

    def __init__(self, around: Array, pace: Pace) -> None:
        ranges = np.abs(around)
        self.nearest = float(ranges.min(initial=math.inf))
        self._inverses = around.conj() / np.maximum(ranges, 1e-9)  # of their directions
        room, lag = ranges - (pace.body_radius + pace.margin), pace.acceleration * _REACTION
        self._allowed = np.sqrt(lag**2 + 2 * pace.acceleration * np.maximum(room, 0)) - lag
        if self.nearest < pace.body_radius + pace.margin:  # it must back away from these
            self._allowed += _RETREAT * np.clip(room / pace.margin, -1, 0)

    def slide(self, velocity: complex) -> complex:
        for _ in range(_SLIDES if len(self._allowed) else 0):
            excess = (self._inverses * velocity).real - self._allowed
            if excess[worst := excess.argmax()] <= 0:
                break
            velocity -= complex(excess[worst] * self._inverses[worst].conjugate())
        return velocity

    def safe_part(self, velocity: complex) -> float:
        """The stop, for where sliding finds no way. Passing a point is no approach."""
        most = np.maximum(self._allowed, 0) + _RETREAT / 5
        return 1 / float(((self._inverses * velocity).real / most).max(initial=1.0))
