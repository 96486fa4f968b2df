"""Where the robot is and how it moves, from its link encoders, IMU and force sensors."""

import math
from dataclasses import dataclass, field

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import ENDS, FEET, HANDS, Body
from roboyard_jet.joints import NAMES
from roboyard_jet.rigid_body import (
    GRAVITY,
    Frames,
    cross,
    from_vector,
    from_yaw_and_pitch,
    turn_between,
    yaw_of,
)
from roboyard_motion.planar import wrap

_ATTITUDE_TIME = 0.5  # s, over which the IMU's own orientation corrects its gyro
_RATE_TIME = 0.008  # s, of the filter on the links' speeds
_HAND_TIME = 0.05  # s, of that on the hands' forces
_COM_BANDWIDTH = 55.0  # rad/s
_OFFSET_TIME, _LARGEST_SURPRISE = 1.2, 0.01  # s, m; a push must not pass for a shifted mass
_LOADED = 15.0  # N


@dataclass
class Readings:
    """`wrenches` are what acts on each of `ENDS` from outside, in its sensor's frame."""

    motors: Array = field(default_factory=lambda: np.zeros(len(NAMES)))
    links: Array = field(default_factory=lambda: np.zeros(len(NAMES)))
    attitude: Array = field(default_factory=lambda: np.eye(3))
    gyro: Array = field(default_factory=lambda: np.zeros(3))
    wrenches: Array = field(default_factory=lambda: np.zeros((4, 6)))


class Estimator:
    """In `odom`, in which the place between the feet is at first `start`: x, y, z and yaw.

    `wrenches` are in that frame, about the origins of `ENDS`, and without the hands' own weight.
    `soles` has rows of x, y, z and yaw.
    `com` has the model's error taken out, as far as the feet's forces show it.
    """

    def __init__(self, body: Body, readings: Readings, start: Array) -> None:
        self._body, self.q, self.rates = body, readings.links, np.zeros(len(NAMES))
        self._below = np.array([0.0, 0.0, -body.legs.ankle_height])
        local = body.frames(self.q, readings.attitude)
        heading = np.mean([np.exp(1j * yaw_of(local.rotations[foot])) for foot in FEET])
        self._north = from_yaw_and_pitch(start[3] - float(np.angle(heading)), 0.0)
        self.rotation = self._north @ readings.attitude
        self._local = local = body.frames(self.q, self.rotation)
        self.position = start[:3] - (local.origins[FEET].mean(axis=0) + self._below)
        self.frames = body.frames(self.q, self.rotation, self.position)
        self._com, self.com_velocity = self.frames.com, np.zeros(3)
        self._unfelt, self.offset = np.zeros(3), np.zeros(3)
        self.turn_rate, self.wrenches = np.zeros(3), np.zeros((4, 6))
        self.zmp, self._age = self._com[:2].copy(), 0.0

    @property
    def com(self) -> Array:
        return self._com + self.offset

    @property
    def loads(self) -> Array:
        return self.wrenches[:2, 2]

    def update(self, readings: Readings, period: float, stands_free: bool) -> None:
        self._age += period
        rates = (readings.links - self.q) / period
        self.rates = self.rates + (rates - self.rates) * period / (period + _RATE_TIME)
        self.q, self.turn_rate = readings.links, self.rotation @ readings.gyro
        rotation = from_vector(self.turn_rate * period) @ self.rotation
        miss = turn_between(rotation, self._north @ readings.attitude)
        self.rotation = from_vector(miss * period / min(self._age, _ATTITUDE_TIME)) @ rotation

        before, local = self._local, self._body.frames(self.q, self.rotation)
        self._local, self.position = local, self.position + self._step(before, local, readings)
        shift = self.position
        self.frames = Frames(
            local.rotations, local.origins + shift, local.centres + shift, local.com + shift
        )
        self.soles = np.array([self._sole(foot) for foot in FEET.tolist()])
        self._gather_wrenches(readings, period)
        self._follow_com(period, stands_free)

    def anchor(self, planned: Array, part: float) -> None:
        """Shift `odom` by this `part` of the way that puts the loaded soles where `planned`."""
        weights, misses = np.maximum(self.loads, 1e-3), planned - self.soles
        misses[:, 3] = [wrap(yaw) for yaw in misses[:, 3]]
        x, y, _, yaw = part * weights @ misses / weights.sum()
        turn = from_yaw_and_pitch(yaw, 0.0)
        self._north, self.rotation = turn @ self._north, turn @ self.rotation
        self.position, self._com = self.position + (x, y, 0), self._com + (x, y, 0)

    def _step(self, before: Frames, now: Frames, readings: Readings) -> Array:
        """A foot may tip, but the point that it presses on stays."""
        total, step, sole = 0.0, np.zeros(3), self._body.sole
        for foot, (_, _, load, roll, pitch, _) in zip(
            FEET.tolist(), readings.wrenches.tolist(), strict=False
        ):
            load, weight = max(load, _LOADED), max(load - _LOADED, 1e-3) ** 2
            x = min(max(-pitch / load, sole.heel), sole.toe)
            y = min(max(roll / load, -sole.half_width), sole.half_width)
            moved = (before.rotations[foot] - now.rotations[foot]) @ (x, y, self._below[2])
            step += weight * (moved + before.origins[foot] - now.origins[foot])
            total += weight
        return step / total

    def _sole(self, foot: int) -> list[float]:
        rotation = self.frames.rotations[foot]
        return [*(self.frames.origins[foot] + rotation @ self._below).tolist(), yaw_of(rotation)]

    def _gather_wrenches(self, readings: Readings, period: float) -> None:
        frames, local, hands = self.frames, readings.wrenches.copy(), self.wrenches[2:]
        local[:2, 3] -= self._below[2] * local[:2, 1]
        local[:2, 4] += self._below[2] * local[:2, 0]
        self.wrenches = (
            local.reshape(4, 2, 3) @ frames.rotations[ENDS].transpose(0, 2, 1)
        ).reshape(4, 6)
        for wrench, hand in zip(self.wrenches[2:], HANDS.tolist(), strict=True):
            weight = GRAVITY * self._body.links.masses[hand : hand + 2].sum()
            x, y, _ = (frames.centres[hand] - frames.origins[hand]).tolist()
            wrench[2:5] += (weight, weight * y, -weight * x)
        self.wrenches[2:] = hands + (self.wrenches[2:] - hands) * period / _HAND_TIME

    def moment_about(self, point: Array, ends: range) -> Array:
        arms, moment = self.frames.origins[ENDS] - point, np.zeros(3)
        for end in ends:
            moment += cross(arms[end], self.wrenches[end, :3]) + self.wrenches[end, 3:]
        return moment

    def _follow_com(self, period: float, stands_free: bool) -> None:
        """The forces tell its acceleration at once, and the joints where it is."""
        force, rate = self.wrenches[:, :3].sum(axis=0), _COM_BANDWIDTH
        acceleration = force / self._body.mass - (0, 0, GRAVITY)
        miss = self.frames.com - self._com
        self._unfelt = self._unfelt + period * rate**3 / 4 * miss
        self.com_velocity = self.com_velocity + period * (
            acceleration + self._unfelt + 1.25 * rate**2 * miss
        )
        self._com = self._com + period * (self.com_velocity + 2 * rate * miss)

        if (load := float(self.loads.sum())) < _LOADED:
            return
        floor = self.loads @ self.frames.origins[FEET] / load + self._below
        roll, pitch, _ = self.moment_about(floor, range(2)).tolist()
        self.zmp = floor[:2] + (-pitch / load, roll / load)
        if stands_free:  # on average, all forces together pass through the true centre
            roll, pitch, _ = (self.moment_about(self.com, range(4)) / load).tolist()
            scale = min(_LARGEST_SURPRISE / (math.hypot(roll, pitch) + 1e-9), 1.0)
            self.offset = self.offset + np.array([-pitch, roll, 0]) * scale * period / _OFFSET_TIME
