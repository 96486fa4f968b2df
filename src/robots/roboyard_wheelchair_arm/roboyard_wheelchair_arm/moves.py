"""The moves that tasks are made of. Each is a generator, which yields an order at every tick."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_wheelchair_arm import words
from roboyard_wheelchair_arm.hand import Hand
from roboyard_wheelchair_arm.senses import Senses
from roboyard_wheelchair_arm.settings import POSE, PlannerSettings
from roboyard_wheelchair_arm.words import Stage

_STIFFNESS = 5.0  # 1/s, of moves that go by the joints alone
_ARRIVED = 0.004  # rad
_CRUMB = 0.03  # rad between the postures that are kept for the way back
_SPARE_TIME = 5.0  # s beyond three times what a move should take
_REHEARSAL_STEP, _REHEARSED_AT_ONCE = 0.15, 8  # s, and steps
_BRAKING = 1.5  # 1/s: the speed allowed for each metre that the ranger still finds free


class Order(NamedTuple):
    stage: Stage
    speeds: Array  # of the joints


Orders = Iterator[Order]


class Moves:
    """Each raises RoboyardError where it cannot go on. `trail` is the way that the arm has come."""

    def __init__(self, hand: Hand, senses: Senses, settings: PlannerSettings) -> None:
        self.hand, self.senses, self.settings = hand, senses, settings
        self.trail = [senses.q]

    @property
    def pose(self) -> Array:
        return self.hand.chain.pose(self.senses.q)

    def speed_ahead(self) -> float:
        """The most that is safe along the finger, by the ranger."""
        speeds, free = self.settings.speeds, self.senses.gap - self.settings.standoff
        return min(max(_BRAKING * free, speeds.near), speeds.travel)

    def feel_nothing(self) -> None:
        if self.senses.touches:
            raise words.blocked()

    def ticks(self, distance: float, speed: float) -> Iterator[float]:
        """The time since the last tick, for as long as so far a move may take."""
        last = self.senses.now
        deadline = last + 3 * distance / speed + _SPARE_TIME
        while (now := self.senses.now) < deadline:
            yield now - last
            last = now
        raise words.stuck()

    def order(self, stage: Stage, speeds: Array) -> Order:
        """It stands still while a reading is late, so that a busy computer does not end a task."""
        senses, q = self.senses, self.senses.q
        if not (senses.knows_joints and (senses.feels or stage == Stage.WITHDRAWING)):
            return Order(stage, np.zeros_like(speeds))
        self.hand.check(q, speeds)
        if stage == Stage.APPROACHING and np.abs(q - self.trail[-1]).max() > _CRUMB:
            self.trail.append(q)
        return Order(stage, speeds)

    def rest(self, stage: Stage, duration: float) -> Orders:
        end = self.senses.now + duration
        while self.senses.now < end:
            yield Order(stage, np.zeros_like(self.senses.q))

    def slide(
        self,
        stage: Stage,
        start: Array,
        way: Array,
        speed: Callable[[], float],
        until: Callable[[], bool] = lambda: False,
    ) -> Orders:
        """Along the line from the pose `start`, by `way` or `until` something happens."""
        length = float(np.linalg.norm(way))
        along = way / length
        for _ in self.ticks(length, min(speed(), self.settings.speeds.near)):
            error = rigid.difference(start, self.pose)
            done = float(-error[:3] @ along)
            if done >= length - 0.001 or until():
                return
            # It starts to brake where the controller still can.
            pace = min(speed(), 0.01 + 2 * _STIFFNESS * (length - done))
            twist = _STIFFNESS * error
            twist[:3] += (_STIFFNESS * done + pace) * along
            yield self.order(stage, self.hand.speeds(self.senses.q, twist, 1.1 * pace))

    def back_off(self, distance: float) -> Orders:
        """Straight back along the finger."""
        pose, speeds = self.pose, self.settings.speeds
        yield from self.slide(
            Stage.WITHDRAWING, pose, -distance * pose[:3, 0], lambda: speeds.sweep
        )

    def go_to(self, stage: Stage, postures: list[Array], most: float) -> Orders:
        """Through each in turn, and to rest at the last."""
        postures = list(postures)
        length = np.abs(np.diff([self.senses.q, *postures], axis=0)).max(axis=1).sum()
        for _ in self.ticks(length, most):  # a radian moves the fingertip by less than a metre
            q = self.senses.q
            while len(postures) > 1 and np.abs(postures[0] - q).max() < 3 * _CRUMB:
                del postures[0]
            if np.abs(postures[0] - q).max() < _ARRIVED:
                return
            speeds = self.hand.slowed(q, _STIFFNESS * (postures[0] - q), most)
            ahead = self.pose[:3, 0] @ self.hand.chain.jacobian(q)[:3] @ speeds
            yield self.order(stage, speeds / max(1.0, ahead / self.speed_ahead()))

    def withdraw(self) -> Orders:
        """Off the surface, and back by the way it came."""
        yield from self.back_off(self.settings.standoff)
        nearest = int(np.abs(np.array(self.trail) - self.senses.q).max(axis=1).argmin())
        yield from self.go_to(
            Stage.WITHDRAWING, self.trail[nearest::-1], self.settings.speeds.travel
        )

    def rehearse(
        self, stage: Stage, q: Array, goal: Array, mode: str = POSE
    ) -> Generator[Order, None, Array]:
        """Gives the joints with the fingertip at `goal`, or raises if it cannot get there.

        The arm rests meanwhile. The work is spread over ticks, so that a stop is heard.
        """
        most, nearest = self.settings.speeds.travel, math.inf
        while True:
            yield Order(stage, np.zeros_like(q))
            for _ in range(_REHEARSED_AT_ONCE):
                error = rigid.difference(goal, self.hand.chain.pose(q))
                shift, turn = np.linalg.norm(error.reshape(2, 3), axis=1)
                if (distance := shift + 0.1 * turn * (mode == POSE)) < 0.001:
                    return q
                speeds = self.hand.speeds(q, _STIFFNESS * error, most, mode)
                if distance > nearest - 1e-4 or self.hand.meets_limit(q, speeds):
                    is_outward = error[:3] @ goal[:3, 3] > 0
                    raise words.too_far() if is_outward else words.too_near()
                self.hand.check(q, speeds)
                nearest, q = distance, q + _REHEARSAL_STEP * speeds


def watched(orders: Orders, *checks: Callable[[], None]) -> Orders:
    """With `checks` before each order is worked out."""
    while True:
        for check in checks:
            check()
        if (order := next(orders, None)) is None:
            return
        yield order
