"""Following a path of straight legs: from the pose to a velocity, within the fence and the scan."""

import bisect
import itertools
import math
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.flight.aircraft import turned
from roboyard_quadrotor.airspace import Fence
from roboyard_quadrotor.settings import FlightControllerSettings

_LEASH = 0.25  # m; the set-point waits for an aircraft that is further behind
_INTEGRAL_TIME, _MOST_INTEGRAL = 4.0, 0.15  # s, m/s
_TURN_GAIN = 1.5  # 1/s
_APPROACH = 1.2  # 1/s; the most speed towards a limit, per distance from it
_ALIGNED = 0.05  # rad


def difference(to: Array, start: Array) -> Array:
    """Of two poses of x, y, z and yaw, turning the short way."""
    step = np.subtract(to, start, dtype=float)
    step[3] = math.remainder(step[3], math.tau)
    return step


def rotated(rate: Array, angle: float) -> Array:
    """Its x and y, about the vertical."""
    x, y, *others = rate.tolist()
    return np.array([*turned(x, y, angle), *others])


class Path:
    """From rest to rest on each leg, with the speed rising and falling as half a cosine."""

    def __init__(self, poses: Sequence[Array], speed: float, acceleration: float, turn: float):
        self._starts = [np.array(poses[0], float)]
        self._steps = [difference(to, start) for start, to in itertools.pairwise(poses)]
        self._ramps, self._cruises, self.ends = [], [], [0.0]
        for step in self._steps:
            length = max(math.hypot(*step[:3]), abs(step.item(3)) * speed / turn, 1e-6)
            top = min(speed, math.sqrt(2 / math.pi * acceleration * length))
            self._ramps.append(math.pi / 2 * top / acceleration)
            self._cruises.append(length / top)
            self.ends.append(self.ends[-1] + self._ramps[-1] + self._cruises[-1])
            self._starts.append(self._starts[-1] + step)

    def legs_done(self, time: float) -> int:
        return bisect.bisect_right(self.ends, time) - 1

    def ahead(self, time: float) -> list[Array]:
        """The poses that are still to be reached, and at least the last."""
        return self._starts[self.legs_done(time) + 1 :] or self._starts[-1:]

    def at(self, time: float) -> tuple[Array, Array]:
        """The pose and its rate."""
        if (leg := self.legs_done(time)) >= len(self._steps):
            return self._starts[-1], np.zeros(4)
        ramp, cruise, time = self._ramps[leg], self._cruises[leg], time - self.ends[leg]

        def rise(since: float) -> tuple[float, float]:
            angle = math.pi * min(max(since / ramp, 0), 1)
            way = ramp / 2 * (angle - math.sin(angle)) / math.pi + max(since - ramp, 0)
            return way, (1 - math.cos(angle)) / 2

        (way, speed), (less_way, less_speed) = rise(time), rise(time - cruise)
        part, rate = (way - less_way) / cruise, (speed - less_speed) / cruise
        return self._starts[leg] + part * self._steps[leg], rate * self._steps[leg]


class Guidance:
    """Poses and rates are x, y, z and yaw in `map`. At a path's end, it holds that pose."""

    def __init__(self, settings: FlightControllerSettings, fence: Fence, radius: float) -> None:
        self._settings, self._fence = settings, fence
        self._keep = radius + settings.fence.clearance
        self.obstacles = np.empty((0, 2))  # where the lidar's beams ended
        self.velocity = np.zeros(3)  # by the odometry
        self._integral = np.zeros(4)
        self.hold(np.zeros(4))

    def follow(self, poses: Sequence[Array], speed: float = 0.0) -> None:
        """From the first pose, which is where it is."""
        settings = self._settings
        self._speed = speed or settings.speed
        self._path = Path(poses, self._speed, settings.acceleration, settings.turn_rate)
        self._time = self.held_up = 0.0
        self.set_point, self._rate = self._path.at(0.0)

    def hold(self, pose: Array) -> None:
        self.follow([np.append(self._fence.nearest(pose[:3]), pose[3])])

    def brake(self) -> None:
        self.hold(self.set_point + self._rate * self._settings.lead)

    def resume(self, pose: Array, lost: float) -> None:
        """After a time without a pose, in which it has drifted."""
        held_up = self.held_up + lost
        self.follow([pose, *self.ahead], self._speed)
        self.held_up = held_up

    @property
    def ahead(self) -> list[Array]:
        return self._path.ahead(self._time)

    def distance_left(self, pose: Array) -> float:
        return sum(math.dist(a[:3], b[:3]) for a, b in itertools.pairwise([pose, *self.ahead]))

    def has_arrived(self, pose: Array) -> bool:
        error = difference(self.set_point, pose)
        is_near = math.hypot(*error[:3]) <= self._settings.goal_tolerance
        return self._time >= self._path.ends[-1] and is_near and abs(error[3]) <= _ALIGNED

    def step(self, pose: Array, dt: float) -> Array:
        settings = self._settings
        is_behind = math.dist(self.set_point[:3], pose[:3]) > _LEASH
        self._time += 0.0 if is_behind else dt
        is_waiting = is_behind or (self._time >= self._path.ends[-1] and not self.has_arrived(pose))
        self.held_up = self.held_up + dt if is_waiting else max(self.held_up - dt / 2, 0.0)
        self.set_point, self._rate = self._path.at(self._time)
        error = difference(self.set_point, pose)
        error[:3] *= _LEASH / max(math.hypot(*error[:3]), _LEASH)
        coming = 0.0 if is_behind else self._path.at(self._time + settings.lead)[1]
        wanted = coming + error * np.array([*[settings.gain] * 3, _TURN_GAIN]) + self._integral
        wanted[:2] += settings.damping * (self._rate[:2] * (not is_behind) - self.velocity[:2])
        allowed = self.guard(pose, wanted)
        if allowed is wanted:
            self._integral[:3] += settings.gain * error[:3] * dt / _INTEGRAL_TIME
            self._integral = self._integral.clip(-_MOST_INTEGRAL, _MOST_INTEGRAL)
        return allowed

    def steer(self, pose: Array, rate: Array) -> Array:
        """By hand. Once that ends, it holds the place at which it would come to rest."""
        allowed = self.guard(pose, rate + self._integral)
        self.hold(pose + (allowed - self._integral) * self._settings.lead)
        return allowed

    def guard(self, pose: Array, rate: Array) -> Array:
        """Slower and slower towards the fence and whatever the lidar sees, and back if too near.

        If nothing hinders it, this is `rate` itself.
        """
        allowed, fence = rate - self._integral, self._fence
        coming = pose[:3] + self.velocity * self._settings.lead  # where it would come to rest
        if len(away := self.obstacles - coming[:2]):
            distances = np.maximum(np.hypot(*away.T), 1e-6)
            room, towards = _APPROACH * (distances - self._keep), away / distances[:, None]
            closing = np.maximum(towards @ allowed[:2], 1e-9)
            allowed[:2] *= (np.maximum(room, 1e-9) / closing).min(initial=1)
            allowed[:2] += min(room.min(), 0) * towards[room.argmin()]
        least, most = _APPROACH * (fence.lower - coming), _APPROACH * (fence.upper - coming)
        allowed[:3] = np.minimum(np.maximum(allowed[:3], least), most)
        allowed += self._integral
        pairs = zip(allowed.tolist(), rate.tolist(), strict=True)
        return rate if all(abs(a - b) <= 1e-8 + 1e-5 * abs(b) for a, b in pairs) else allowed
