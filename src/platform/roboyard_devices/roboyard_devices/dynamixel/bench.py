"""Emulated servos on a bench: nothing is mounted on their shafts, so they need no physics."""

import math
from collections.abc import Sequence

from roboyard_core.errors import InputError
from roboyard_devices.dynamixel.emulated_servo import EmulatedServo
from roboyard_devices.dynamixel.emulator import EmulatedBus
from roboyard_devices.dynamixel.packets import MAX_ID
from roboyard_devices.dynamixel.tables import Model
from roboyard_devices.joints import Mode
from roboyard_devices.wire import Reply

_LAG = 0.02  # s
_DRAG = 1.0  # N m s/rad, of the gears


class Bench(EmulatedBus):
    """Without a `baud_rate`, the servos take on whichever valid rate the client uses."""

    def __init__(self, model: Model, ids: Sequence[int], baud_rate: int | None = None) -> None:
        if len(set(ids)) < len(ids) or not all(0 <= servo_id <= MAX_ID for servo_id in ids):
            raise InputError(f"Servo IDs must differ and lie from 0 to {MAX_ID}, unlike {ids}.")
        rates = sorted(model.baud_rates.values())
        if baud_rate is not None and baud_rate not in rates:
            raise InputError(f"{model.name} takes {rates} baud, not {baud_rate}.")
        super().__init__(EmulatedServo(model, servo_id, baud_rate or 57600) for servo_id in ids)
        self._free_rates = [] if baud_rate else rates
        self._time: float | None = None

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        if baud_rate in self._free_rates:
            for servo in self.servos:
                servo.baud_rate = baud_rate
        return super().exchange(data, baud_rate, now)

    def advance(self, now: float) -> None:
        super().advance(now)
        elapsed, self._time = now - (now if self._time is None else self._time), now
        for shaft in (servo.shaft for servo in self.servos if elapsed > 0):
            if shaft.mode == Mode.POSITION:
                wanted = (shaft.goal - shaft.position) * -math.expm1(-elapsed / _LAG) / elapsed
            else:
                wanted = shaft.goal / _DRAG if shaft.mode == Mode.CURRENT else shaft.goal
            shaft.effort = shaft.goal if shaft.powered and shaft.mode == Mode.CURRENT else 0.0
            shaft.velocity = shaft.powered * max(-shaft.speed_limit, min(wanted, shaft.speed_limit))
            shaft.position += shaft.velocity * elapsed
