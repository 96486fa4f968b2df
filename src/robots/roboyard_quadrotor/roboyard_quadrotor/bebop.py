"""The paper's Bebop 2, whose driver takes sticks from -1 to 1, and repeats the last for ever.

It tells neither its battery nor whether it flies, so the phase is inferred from its odometry.
"""

import math
from collections.abc import Callable

import numpy as np

from roboyard_core.rotations import heading_of
from roboyard_devices.flight.aircraft import (
    HOVER,
    Aircraft,
    Motion,
    Phase,
    Steering,
    turned,
)
from roboyard_devices.flight.airframe import GRAVITY
from roboyard_quadrotor.settings import BebopSettings

TAKE_OFF, LAND, CUT = "takeoff", "land", "reset"  # its driver's topics
_VELOCITY_P, _DRAG = 1.1, 0.35  # 1/s
_SMOOTHING = 0.3  # s, of the wanted acceleration
_SILENT = 1.0  # s
_RISEN, _SUNK, _STILL = 0.5, 0.15, 0.1  # m, m, m/s
_SETTLED = {Phase.TAKING_OFF: 0.5, Phase.LANDING: 3.0}  # s without climbing or sinking
_TAKE_OFF_TIME, _REPEAT = 12.0, 1.0  # s


class Bebop(Aircraft):
    """`order` publishes on one of its three topics, and `push` the sticks on its `cmd_vel`."""

    def __init__(
        self,
        settings: BebopSettings,
        order: Callable[[str], None],
        push: Callable[[Steering], None],
    ) -> None:
        self._settings, self._order, self._push = settings, order, push
        self._ours, self._order_given = Phase.LANDED, ""
        self._now = self._began_at = self._moved_at = self._ordered_at = self._floor = 0.0
        self._heard_at = -math.inf
        self._smooth, self._began_from = np.zeros(2), 0.0

    def hear(self, motion: Motion, now: float) -> None:
        self.motion, self._heard_at = motion, now

    def poll(self, now: float, steering: Steering) -> None:
        dt, self._now = min(now - self._now, _SMOOTHING), now
        is_heard = now - self._heard_at <= _SILENT
        if not is_heard and self._ours in (Phase.TAKING_OFF, Phase.FLYING):
            self.land()
        if self._ours in _SETTLED:
            self._watch(is_heard)
        is_steered = is_heard and self._ours == Phase.FLYING and steering != HOVER
        if not is_steered:
            self._smooth = np.zeros(2)
        self._push(self._sticks(steering, dt) if is_steered else HOVER)  # at zero it holds itself
        self.phase, self.reason = self._ours, self.failure or self._ours.words
        if not is_heard:
            self.phase = Phase.UNKNOWN
            self.reason = f"Nothing on {self._settings.namespace}/odom. Is its driver running?"

    def take_off(self, height: float) -> None:
        """It chooses the height itself, about 1 m."""
        self.failure, self._floor = "", self._height()
        self._begin(Phase.TAKING_OFF, TAKE_OFF)

    def land(self) -> None:
        if self._ours in (Phase.LANDED, Phase.LANDING):
            self._order(LAND)
        else:
            self._begin(Phase.LANDING, LAND)

    def cut_motors(self) -> None:
        self._begin(Phase.LANDING, CUT)

    def close(self) -> None:
        self._push(HOVER)

    def _height(self) -> float:
        return self.motion.position[2] if self.motion else 0.0

    def _begin(self, phase: Phase, order: str) -> None:
        self.phase = self._ours = phase
        self._began_at = self._moved_at = self._ordered_at = self._now
        self._order_given, self._began_from = order, self._height()
        self._order(order)

    def _watch(self, is_heard: bool) -> None:
        now, motion = self._now, self.motion
        if not (motion and is_heard) or abs(motion.velocity[2]) > _STILL:
            self._moved_at = now
        is_settled = now - self._moved_at >= _SETTLED[self._ours]
        if self._ours == Phase.LANDING:
            # Still, and no lower than it was, it may be hovering with the order lost.
            if is_settled and self._height() < max(self._began_from - _SUNK, self._floor + _SUNK):
                self._ours = Phase.LANDED
            elif now - self._ordered_at >= _REPEAT:  # nothing says that an order has arrived
                self._ordered_at = now
                self._order(self._order_given)
        elif is_settled and self._height() > self._floor + _RISEN:
            self._ours = Phase.FLYING
        elif now - self._began_at > _TAKE_OFF_TIME:
            self.failure = f"The Bebop has not taken off in {_TAKE_OFF_TIME:g} s. Is it charged?"
            self.land()

    def _sticks(self, steering: Steering, dt: float) -> Steering:
        """Its sticks set a tilt, and so an acceleration: the loop on the velocity is ours."""
        assert self.motion
        settings, wanted = self._settings, np.array(steering[:2])
        measured = turned(*self.motion.velocity[:2], -heading_of(self.motion.attitude))
        change = (wanted - self._smooth) / _SMOOTHING
        self._smooth += change * dt
        push = 0.5 * change + _VELOCITY_P * (wanted - measured) + _DRAG * wanted
        tilts = np.arctan(push / GRAVITY) / settings.max_tilt
        sticks = [*tilts, steering.up / settings.max_climb, steering.turn / settings.max_turn_rate]
        return Steering(*np.clip(sticks, -1, 1).tolist())
