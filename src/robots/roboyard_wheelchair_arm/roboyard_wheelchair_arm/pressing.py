"""Pressing a button: measure, approach by sight, touch by feel, and withdraw."""

import math
from collections.abc import Generator

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion import rigid
from roboyard_wheelchair_arm import words
from roboyard_wheelchair_arm.moves import Moves, Order, Orders, watched
from roboyard_wheelchair_arm.senses import Target
from roboyard_wheelchair_arm.servoing import Pid
from roboyard_wheelchair_arm.settings import POSE
from roboyard_wheelchair_arm.words import Stage

_SWEEPS = 2
_DIPS = np.radians([0, -10, 10, -20, 20, -30, 30])  # tried in turn, where square is out of reach
_ON_AXIS, _AT_STANDOFF, _SQUARE = 0.0015, 0.006, 0.03  # m, m and rad
_NEAREST = 0.01  # m from the fingertip
_HOLD = 0.15  # s for which the button is held down


class Press:
    """`point` is the target in the optical frame as it was at the start, once it is located."""

    def __init__(self, moves: Moves, mode: str, looks_up: bool, measure_only: bool) -> None:
        self._moves, self._senses, self._settings = moves, moves.senses, moves.settings
        self._mode, self._looks_up, self._measure_only = mode, looks_up, measure_only
        self.point: Array | None = None
        self.depth_by_joints = math.nan
        self.needs_sight = True

    def run(self) -> Orders:
        senses, moves = self._senses, self._moves
        senses.need_fingertip()
        if senses.touches:
            raise words.in_contact()
        checks = senses.need_fingertip, senses.need_target, moves.feel_nothing
        try:
            yield from watched(self._by_sight(self._measure()), *checks)
            if self._measure_only:
                return
            yield from watched(self._by_sight(self._approach()), *checks)
            # From here the finger hides the button, and a real camera is out of focus.
            yield from watched(self._touch(), self._need_senses_until_contact)
        except RoboyardError as error:
            self.needs_sight = False
            if error.code == "BLOCKED":
                yield from moves.back_off(self._settings.standoff / 2)
            if error.code == "NO_CONTACT":
                yield from moves.withdraw()
            raise
        self.needs_sight = False
        yield from moves.withdraw()

    @property
    def _target(self) -> Target:
        assert self._senses.target is not None
        return self._senses.target

    def _by_sight(self, orders: Orders) -> Orders:
        """It stands still until the first sighting, and whenever a busy computer falls behind."""
        for order in orders:
            yield order if self._senses.sees else order._replace(speeds=0 * order.speeds)

    def _need_senses_until_contact(self) -> None:
        """From then on the force alone ends the press, so that no button stays held down."""
        if not self._senses.touches:
            self._senses.need_fingertip()
            self._senses.need_pictures()

    def _measure(self) -> Orders:
        """Up or down, towards the target: only that way can the camera move without turning."""
        moves, senses, settings = self._moves, self._senses, self._settings
        posture, start = senses.q, moves.pose
        way = settings.sweep * start[:3, 2] * (1 if self._looks_up else -1)
        for _ in range(_SWEEPS):
            yield from moves.slide(Stage.MEASURING, start, way, lambda: settings.speeds.sweep)
            yield from moves.go_to(Stage.MEASURING, [posture], settings.speeds.sweep)
            arrived_at = senses.now
            while senses.sighted_at < arrived_at and (self._measure_only or not senses.target):
                yield from moves.rest(Stage.MEASURING, 0.01)
            if senses.target:
                camera = moves.hand.camera.pose(posture)
                self.point = rigid.apply(rigid.invert(camera), senses.target.point)
                self.depth_by_joints = self.point[2] * senses.target.depth_ratio
                return
        raise RoboyardError(senses.unlocated, "NOT_LOCATED")

    def _goal(self, attitude: Array, depth: float) -> Array:
        """The fingertip in this attitude, `depth` beyond the target."""
        goal = np.eye(4)
        goal[:3, :3], goal[:3, 3] = attitude, self._target.point + depth * attitude[:, 0]
        return goal

    def _attitude(self, dip: float) -> Array:
        return self._moves.hand.facing(self._target.point, self._target.normal, dip)

    def _choose_dip(self) -> Generator[Order, None, float]:
        """The first with which the whole press can be made."""
        moves, settings, target = self._moves, self._settings, self._target
        if (target.point - moves.pose[:3, 3]) @ moves.pose[:3, 0] < _NEAREST:
            raise words.too_near()
        failures = []
        for dip in _DIPS if self._mode == POSE else _DIPS[:1]:
            attitude = self._attitude(dip)
            try:
                q = yield from moves.rehearse(
                    Stage.MEASURING,
                    self._senses.q,
                    self._goal(attitude, -settings.standoff),
                    self._mode,
                )
                attitude = moves.hand.chain.pose(q)[:3, :3]
                if -target.normal @ attitude[:, 0] < math.cos(settings.steepest):
                    raise words.oblique()
                yield from moves.rehearse(
                    Stage.MEASURING, q, self._goal(attitude, settings.overtravel / 2)
                )
            except RoboyardError as failure:
                failures.append(failure)
            else:
                return float(dip)
        raise failures[0]

    def _approach(self) -> Orders:
        dip = yield from self._choose_dip()
        moves, settings, pid = self._moves, self._settings, Pid(self._settings.gains)
        distance = float(np.linalg.norm(self._target.point - moves.pose[:3, 3]))
        for elapsed in moves.ticks(distance, settings.speeds.travel / 3):
            pose = moves.pose
            attitude = self._attitude(dip) if self._mode == POSE else pose[:3, :3]
            error = rigid.difference(self._goal(attitude, -settings.standoff), pose)
            ahead, *aside = error[:3] @ attitude
            is_square = np.linalg.norm(error[3:]) < _SQUARE
            if abs(ahead) < _AT_STANDOFF and math.hypot(*aside) < _ON_AXIS and is_square:
                return
            twist = np.append(pid.velocity(error[:3], elapsed), settings.gains.p * error[3:])
            speeds = moves.hand.speeds(self._senses.q, twist, moves.speed_ahead(), self._mode)
            yield moves.order(Stage.APPROACHING, speeds)

    def _touch(self) -> Orders:
        """The force ends it, and never the depth: no gain removes a bias of the ranger."""
        moves, senses, settings = self._moves, self._senses, self._settings
        start = self._goal(moves.pose[:3, :3], -settings.standoff)
        yield from moves.slide(
            Stage.TOUCHING,
            start,
            (settings.standoff + settings.overtravel) * start[:3, 0],
            lambda: settings.speeds.touching if senses.touches else settings.speeds.near,
            lambda: senses.force >= settings.forces.press,
        )
        if senses.force < settings.forces.press:
            raise words.no_contact()
        yield from moves.rest(Stage.TOUCHING, _HOLD)
