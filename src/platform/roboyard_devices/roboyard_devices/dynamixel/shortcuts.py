"""How emulated servos serve a request that they have served before, while nothing in them changed.

A shortcut does what the general rules would, or gives None and leaves the request to them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import float64, int64, njit, void

from roboyard_core.arrays import Array
from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.emulated_servo import EmulatedServo
from roboyard_devices.dynamixel.frames import Frames


class Shortcut:
    """Its replies are of equal length, and each comes after the same `return_delay`."""

    replies, return_delay = 0, 0.0

    def serve(self, request: bytes) -> bytes | None:
        """All replies, back to back."""
        raise NotImplementedError


class _StateRead(Shortcut):
    def __init__(self, codec: Any, servos: Sequence[EmulatedServo]) -> None:
        model, ids = servos[0].model, [servo.values["id"] for servo in servos]
        registers = [model.registers[name] for name in tables.STATE]
        self._frames = Frames.of_replies(codec, ids, model.state_span, registers)
        self._shafts = [servo.shaft for servo in servos]
        self._sensors = np.array([row for servo in servos for row in servo.sensors()], float)

    def serve(self, request: bytes) -> bytes | None:
        sensed: list[float] = []
        for shaft in self._shafts:
            sensed += shaft.position, shaft.velocity, shaft.effort
        _measure(np.array(sensed, float), self._sensors, self._frames.counts)
        return self._frames.pack()


class _SettingRead(Shortcut):
    def __init__(self, replies: bytes) -> None:
        self._replies = replies

    def serve(self, request: bytes) -> bytes | None:
        return self._replies


class _GoalWrite(Shortcut):
    def __init__(self, frames: Frames, name: str, rules: Sequence[Any]) -> None:
        self._frames, self._name, self._rules = frames, name, rules

    def serve(self, request: bytes) -> bytes | None:
        if not self._frames.unpack(request):
            return None
        name, counts = self._name, self._frames.counts.tolist()
        for (values, shaft, low, high, zero, unit), count in zip(self._rules, counts):  # noqa: B905
            if not low <= count <= high:
                return None
            values[name], shaft.goal = count, (count - zero) * unit
        return b""


def for_read(
    codec: Any, servos: Sequence[EmulatedServo], address: int, size: int, replies: Sequence[bytes]
) -> Shortcut | None:
    """For a group read, to which `servos` have just given these `replies`."""
    manners = {(s.model.table, s.values["return_delay_time"]) for s in servos}
    if len(manners) != 1 or any(servo.values["hardware_error_status"] for servo in servos):
        return None
    shortcut: Shortcut
    if (address, size) == servos[0].model.state_span[:2]:
        shortcut = _StateRead(codec, servos)
    elif all(s.is_steady(address, size) for s in servos) and len(set(map(len, replies))) == 1:
        shortcut = _SettingRead(b"".join(replies))
    else:
        return None
    shortcut.replies = len(servos)
    shortcut.return_delay = servos[0].values["return_delay_time"] * tables.RETURN_DELAY_UNIT
    return shortcut


def for_write(
    codec: Any, servos: Sequence[EmulatedServo], address: int, request: bytes
) -> Shortcut | None:
    """For group writes like `request`, which `servos` have just taken, of the goals they follow."""
    rules = [servo.goal_rule() for servo in servos]
    register = servos[0].goal_register
    if not all(rules) or any(servo.goal_register != register for servo in servos):
        return None
    if register is None or register.address != address:
        return None
    frames = Frames.of_group_write(codec, [servo.values["id"] for servo in servos], register)
    shortcut = _GoalWrite(frames, register.name, [tuple(rule) for rule in rules if rule])
    return None if shortcut.serve(request) is None else shortcut


@njit(void(float64[::1], float64[:, ::1], int64[::1]), cache=True)
def _measure(sensed: Array, sensors: Array, counts: Array) -> None:
    """`Sensor.count`, by rows of `Sensor`."""
    for i in range(len(counts)):
        unit, zero, low, high = sensors[i, 0], sensors[i, 1], sensors[i, 2], sensors[i, 3]
        count = np.rint(sensed[i] / unit) + zero
        if not low <= count <= high:
            wraps = sensors[i, 4]
            count = (count - low) % (high + 1 - low) + low if wraps else max(low, min(count, high))
        counts[i] = int(count)
